//! The `duhamel` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    // Without a desktop session, Mesa's device-selection layer prints errors as it looks for a
    // display.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: the variable is read through FFI by the driver, and no other thread exists yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    duhamel::command_line()
}
