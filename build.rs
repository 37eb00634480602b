//! Generates the C header and finds a static OpenBLAS.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

fn main() {
    generate_header();
    link_openblas();
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        // Rust's runtime and rayon allocate a little once and for all, which every real unloading would leak.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
        // Not as a cdylib argument, which cargo would also give to the shared libraries of crates that depend on this one.
        println!("cargo::rustc-link-arg=-Wl,-soname,libconot.so.0");
    }
}

/// The header goes to `OUT_DIR`, so that a build leaves the checkout clean. A test compares it with `include/conot.h`.
fn generate_header() {
    println!("cargo::rerun-if-changed=src/ffi");
    let config = cbindgen::Config::from_file("src/ffi/cbindgen.toml").expect("cbindgen.toml is valid");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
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

fn link_openblas() {
    println!("cargo::rustc-check-cfg=cfg(openblas)");
    println!("cargo::rerun-if-env-changed=CONOT_OPENBLAS");
    if env::var_os("CARGO_FEATURE_OPENBLAS_STATIC").is_some() {
        println!("cargo::rustc-cfg=openblas");
        return;
    }
    let archive = match env::var_os("CONOT_OPENBLAS").filter(|value| !value.is_empty()) {
        Some(value) if value == "off" => return,
        Some(value) => {
            let path = PathBuf::from(value);
            assert!(path.is_file(), "CONOT_OPENBLAS must be `off` or a static archive, but {path:?} is not a file");
            Some(path)
        }
        None => debian_archive(),
    };
    let (Some(archive), Some(fortran)) = (archive, compiler_archive("libgfortran.a")) else {
        println!(
            "cargo::warning=no static OpenBLAS with libgfortran.a was found, so dense solves use faer. \
             See CONOT_OPENBLAS in docs/building.md."
        );
        return;
    };
    // Only some architectures have libquadmath.
    for path in [Some(archive), Some(fortran), compiler_archive("libquadmath.a")].iter().flatten() {
        link_archive(path);
    }
    println!("cargo::rustc-cfg=openblas");
}

/// The serial flavour: the threaded ones start threads in the host as soon as they are loaded.
fn debian_archive() -> Option<PathBuf> {
    if env::var("HOST") != env::var("TARGET") {
        return None;
    }
    let path = PathBuf::from(format!("/usr/lib/{}/openblas-serial/libopenblas.a", ask_compiler("-print-multiarch")?));
    path.is_file().then_some(path)
}

fn compiler_archive(name: &str) -> Option<PathBuf> {
    let path = PathBuf::from(ask_compiler(&format!("-print-file-name={name}"))?);
    path.is_file().then_some(path)
}

fn ask_compiler(question: &str) -> Option<String> {
    let output = Command::new(env::var_os("CC").unwrap_or("cc".into())).arg(question).output().ok()?;
    Some(String::from_utf8(output.stdout).ok()?.trim().to_owned())
}

fn link_archive(path: &Path) {
    let (folder, name) = path.parent().zip(path.file_stem()).expect("the path names a file");
    let name = name.to_string_lossy();
    println!("cargo::rustc-link-search=native={}", folder.display());
    println!("cargo::rustc-link-lib=static={}", name.strip_prefix("lib").unwrap_or(&name));
}
