//! The committed header is the one that cbindgen makes from the sources.

#[test]
fn the_committed_header_is_current() {
    let generated = std::fs::read_to_string(concat!(env!("OUT_DIR"), "/conot.h")).unwrap();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/include/conot.h");
    if std::env::var_os("CONOT_WRITE_HEADER").is_some() {
        std::fs::write(path, &generated).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == generated, "include/conot.h is stale: run `make header`");
}
