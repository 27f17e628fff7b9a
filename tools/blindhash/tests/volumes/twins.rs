//! A copy that was then grown separately. It has the volume's id, and other data.

use std::fs;

use crate::drives;

#[test]
fn its_files_are_never_overwritten_whoever_signed_it() {
    for lacking in
        [&[][..], &["spec.sig"], &["spec.sig", "label.json"], &["spec", "spec.sig", "label.json"]]
    {
        let mut drives = drives(&["a"]);
        drives.create("--size 1MB");
        drives.volume("copy", "--to z").expect(0, "");
        drives.ok("volume keygen --out other");
        drives.ok("volume grow main --mount z --size 2MB --trust k.pub --sign-key other.key");
        drives.volume("grow", "--size 2MB").expect(0, "");
        lacking.iter().for_each(|name| fs::remove_file(drives.path("z/main").join(name)).unwrap());
        drives.ok("volume verify main --mount a --trust k.pub");
        drives.mounts.push("z");
        let before = drives.snapshot();

        let has_spec = !lacking.contains(&"spec");
        let words = if has_spec { "different volumes" } else { "nothing shows which volume" };
        for (verb, options) in [("repair", ""), ("rebalance", "--copies 1"), ("relabel", "")] {
            drives.volume(verb, options).expect(2, words);
        }
        drives.run("volume copy main --mount a --trust k.pub --to z").expect(2, "");
        match has_spec {
            true => drives.engine_refuses("", words),
            false => drop(drives.engine("--scrub-every off")),
        }
        drives.assert_holds(&before);
    }
}
