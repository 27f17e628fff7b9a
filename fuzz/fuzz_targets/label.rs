//! A label that is accepted means the same when it is written again.
//!
//! No fuzzer finds a checksum, so each input is also tried with the right one added.

#![no_main]

use blindhash_kernels::Stream;
use blindhash_volume::Label;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let digest = Stream::default().finish(bytes);
    let checksum: String = digest[..16].iter().map(|byte| format!("{byte:02x}")).collect();
    let open = bytes.strip_suffix(b"}").unwrap_or(bytes);
    let summed = [open, format!(",\"checksum\":\"{checksum}\"}}").as_bytes()].concat();
    for label in [bytes, &summed].into_iter().filter_map(Label::parse) {
        assert_eq!(Label::parse(&label.render()), Some(label));
    }
});
