//! What the places of the mounts say against a plan: a drive that is not there, or has no room.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::Site;
use crate::error::{Error, Result};
use crate::listing::{Listing, Presence};

/// Refuses a mount that is about to get its first file, if a drive seems to be missing there.
/// Filling the bare directory would put the pool on the system's own disk.
///
/// `others` are the mounts that are known to be meant. An operator who does mean a plain directory
/// says so by making the volume's directory in it.
pub(super) fn refuse_bare(Listing { dir, site, .. }: &Listing, others: &[&Site]) -> Result<()> {
    let among_drives = others.iter().all(|other| other.home != site.home)
        && others.iter().any(|other| site.is_above(&other.home));
    let reason = match (&site.unmounted, site.home.display()) {
        (Some(point), _) => {
            format!("/etc/fstab lists {}, and nothing is mounted there", point.display())
        }
        (_, home) if among_drives => {
            format!("it lies on {home}, while the other mounts are drives of their own")
        }
        _ => return Ok(()),
    };
    Err(Error::Bare { mount: dir.mount().into(), dir: dir.path().into(), reason })
}

/// The same for the mounts of a new volume. Where none is a drive of its own, that may be meant,
/// and the result is a warning.
pub(super) fn refuse_bare_start(listings: &[Arc<Listing>]) -> Result<Vec<String>> {
    let mut plain = BTreeMap::new();
    for listing in listings.iter().filter(|it| it.presence != Presence::Directory) {
        let Site { path, home, .. } = &listing.site;
        let meant =
            |it: &&Arc<Listing>| it.presence == Presence::Directory || it.site.home != *home;
        let others = Vec::from_iter(listings.iter().filter(meant).map(|it| &it.site));
        if path != home {
            refuse_bare(listing, &others)?;
            plain
                .entry(home)
                .or_insert_with(Vec::new)
                .push(listing.dir.mount().display().to_string());
        }
    }
    let warning = |(home, mounts): (&std::path::PathBuf, Vec<String>)| {
        format!(
            "no drive is mounted at {}, so the files go on the file system at {}",
            mounts.join(", "),
            home.display()
        )
    };
    Ok(plain.into_iter().map(warning).collect())
}

/// A new mount would take copies that must be on another drive. A trial has all on one.
pub(super) fn refuse_shared_drive(listings: &[&Listing]) -> Result<()> {
    for Listing { dir, site, .. } in listings.iter().filter(|listing| listing.is_empty()) {
        let sharing = listings.iter().filter(|other| other.site.device == site.device).count();
        if (2..listings.len()).contains(&sharing) {
            let reason =
                "it is on the same file system as another mount\n  give it a drive of its own";
            return Err(Error::MountUnfit { path: dir.path().into(), reason: reason.into() });
        }
    }
    Ok(())
}

/// Refuses at once what would fill a drive after hours. `gains` has the bytes that each mount is
/// to gain. Mounts may share a file system, where what one loses makes room for another.
pub(super) fn require_room(listings: &[Arc<Listing>], gains: &[i64]) -> Result<()> {
    for Listing { dir, site, .. } in listings.iter().map(|listing| &**listing) {
        let sharing = listings.iter().zip(gains).filter(|(it, _)| it.site.device == site.device);
        let needed = sharing.map(|(_, gain)| gain).sum::<i64>().max(0).cast_unsigned();
        if let Some(free) = site.free.filter(|&free| needed > free) {
            let (needed_mb, free_mb) = (needed.div_ceil(1_000_000), free / 1_000_000);
            return Err(Error::Space { path: dir.mount().into(), needed_mb, free_mb });
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::VolumeDir;

    fn listing(path: &str, home: &str) -> Arc<Listing> {
        let site = Site { path: path.into(), home: home.into(), ..Site::default() };
        let dir = VolumeDir::new(path.as_ref(), &"main".parse().unwrap());
        Arc::new(Listing::blank(&dir, site, Presence::Mount))
    }

    #[test]
    fn a_directory_among_drives_is_bare_and_one_among_directories_is_not() {
        let is_bare = |path, home, others: &[&str]| {
            let others = Vec::from_iter(others.iter().map(|home| listing(home, home)));
            refuse_bare(&listing(path, home), &Vec::from_iter(others.iter().map(|it| &it.site)))
                .is_err()
        };
        assert!(is_bare("/pool/2", "/", &["/pool/0", "/pool/1"]));
        assert!(!is_bare("/pool/2", "/pool/2", &["/pool/0", "/pool/1"]));
        assert!(!is_bare("/pool/2/data", "/pool/2", &["/"]));
        assert!(!is_bare("/pool/2", "/", &["/", "/pool/1"]));
        assert!(!is_bare("/pool/2", "/", &[]));
    }

    #[test]
    fn two_bare_directories_do_not_vouch_for_each_other() {
        let mut listings = vec![listing("/pool/0", "/"), listing("/pool/1", "/")];
        assert_eq!(refuse_bare_start(&listings).unwrap().len(), 1);
        listings.push(listing("/pool/2", "/pool/2"));
        assert!(refuse_bare_start(&listings).is_err());
        assert_eq!(refuse_bare_start(&listings[2..]).unwrap(), [""; 0]);
    }
}
