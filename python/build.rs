//! Sends the calls of `hypot` through `src/old_glibc.rs`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(old_glibc)");
    if std::env::var("TARGET").is_ok_and(|target| target == "x86_64-unknown-linux-gnu") {
        println!("cargo::rustc-cfg=old_glibc");
        println!("cargo::rustc-link-arg-cdylib=-Wl,--wrap=hypot,--wrap=hypotf");
    }
}
