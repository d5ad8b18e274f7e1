//! Any bytes are a listing or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    assert!(coppice_client::count_listed(bytes).is_none_or(|versions| versions <= bytes.len()));
});
