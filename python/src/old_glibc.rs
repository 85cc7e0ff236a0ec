//! glibc 2.35 gave `hypot` a new symbol version, and that alone would keep the wheel off RHEL 9,
//! which many clusters run. The first version gives the same values, so the module is linked to
//! that.

// SAFETY: FFI. Each of these only jumps to the C function that it stands for.
std::arch::global_asm!(
    ".irp name, hypot, hypotf",
    r".symver first_\name, \name@GLIBC_2.2.5",
    r".globl __wrap_\name",
    r".hidden __wrap_\name",
    r"__wrap_\name: jmp first_\name@PLT",
    ".endr",
    options(att_syntax),
);
