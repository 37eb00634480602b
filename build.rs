//! Generates the C header and links a static OpenBLAS.

use std::env;
use std::path::{Path, PathBuf};

#[path = "scripts/link_openblas.rs"]
mod link_openblas;

fn main() {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    generate_header(&out);
    link_openblas::link(&out);
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        // Rust's runtime and rayon allocate a little once and for all, which every real unloading would leak.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
        // Not as a cdylib argument, which cargo would also give to the shared libraries of crates that depend on this one.
        println!("cargo::rustc-link-arg=-Wl,-soname,libconot.so.0");
    }
}

/// The header goes to `OUT_DIR`, so that a build leaves the checkout clean. A test compares it with `include/conot.h`.
fn generate_header(out: &Path) {
    println!("cargo::rerun-if-changed=src/ffi");
    let config = cbindgen::Config::from_file("src/ffi/cbindgen.toml").expect("cbindgen.toml is valid");
    match cbindgen::Builder::new().with_config(config).with_src("src/ffi/mod.rs").generate() {
        Ok(bindings) => {
            let mut header = Vec::new();
            bindings.write(&mut header);
            // Rust takes a handle by shared reference and changes it through a cell, so to C it is not const.
            let header =
                String::from_utf8_lossy(&header).replace("const struct conot_solver *", "struct conot_solver *");
            std::fs::write(out.join("conot.h"), header).expect("OUT_DIR is writable");
        }
        // The compiler explains a syntax error better than cbindgen does.
        Err(error) => println!("cargo::warning=no header was generated: {error}"),
    }
}
