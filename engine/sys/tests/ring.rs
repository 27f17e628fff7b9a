//! The ring against real files.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use blindhash_sys::{DirectFile, MAX_ALIGNMENT, Ring, RingOptions};

#[test]
#[ignore = "needs io_uring"]
fn a_buffer_belongs_to_the_kernel_until_its_completion_is_taken() {
    let temporary = tempfile::NamedTempFile::new().unwrap();
    let contents: Vec<u8> = (0..5000u32).map(|i| (i % 251) as u8).collect();
    std::fs::write(temporary.path(), &contents).unwrap();
    let file = Arc::new(DirectFile::open(temporary.path(), MAX_ALIGNMENT).unwrap());
    let options =
        RingOptions { buffers: 2, buffer_bytes: 4096, files: 1, ..RingOptions::default() };
    let mut ring = Ring::new(&options).unwrap();
    let finish = |ring: &mut Ring| {
        ring.wait(None).unwrap();
        ring.next_completion().unwrap()
    };

    // File 0 is registered, and file 5 is beyond the table.
    for number in [0, 5] {
        ring.set_file(number, Some(&file), false);
        ring.read(1, number, 4096, 0..4096);
        assert!(catch_unwind(AssertUnwindSafe(|| ring.buffer(1).len())).is_err());
        assert!(catch_unwind(AssertUnwindSafe(|| ring.read(1, number, 0, 0..4096))).is_err());
        let (tag, result) = finish(&mut ring);
        assert_eq!((tag, result.unwrap()), (1, 5000 - 4096));
        assert_eq!(ring.buffer(1)[..5000 - 4096], contents[4096..]);

        ring.set_file(number, None, false);
        ring.read(0, number, 0, 0..4096);
        assert!(finish(&mut ring).1.is_err());
    }
}
