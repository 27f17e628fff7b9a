//! Gives the linker what an addon needs on each system.

fn main() {
    #[cfg(feature = "addon")]
    napi_build::setup();
}
