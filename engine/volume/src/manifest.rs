//! A spec that passed its signature, with the header that it lists.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use blindhash_kernels::{Digest, Stream};
use blindhash_packet::PoolSize;

use crate::error::{Error, Result};
use crate::listing::Listing;
use crate::names::{HEADER, NEXT_SIGNATURE, NEXT_SPEC, Part, SIGNATURE, SPEC};
use crate::parity::Layout;
use crate::signing::{Accepted, Verifier};
use crate::{FileSums, Header, Spec, Text};

/// What a trusted key says that a volume is.
#[derive(Debug)]
pub struct Manifest {
    header: Header,
    size: PoolSize,
    pub(crate) header_text: Text,
    pub(crate) signed: SignedSpec,
}

/// A spec that passed its signature.
#[derive(Clone, Debug)]
pub(crate) struct SignedSpec {
    pub(crate) spec: Arc<Spec>,
    pub(crate) text: Text,
    pub(crate) signature: Text,
    accepted: Accepted,
    /// When the signature was put on its mount.
    written: Option<SystemTime>,
}

impl Manifest {
    /// The volume's header.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The volume's size.
    pub fn size(&self) -> PoolSize {
        self.size
    }

    /// The number of pool files.
    pub fn file_count(&self) -> u32 {
        self.signed.spec.files.len() as u32
    }

    /// The digests of one file.
    pub fn sums(&self, file: u32) -> &FileSums {
        &self.signed.spec.files[file as usize]
    }

    /// The length of one file and its parity together.
    pub fn stored_bytes(&self, file: u32) -> u64 {
        self.sums(file).parts().map(|(part, _)| self.length(part)).sum()
    }

    /// The length of every pool file, or of every parity file.
    pub fn length(&self, part: Part) -> u64 {
        match part {
            Part::Pool => self.header.file_length(),
            Part::Parity => Layout::new(&self.header).length(),
        }
    }

    /// The fingerprint of the key that signed the spec.
    pub fn signer(&self) -> &str {
        &self.signed.accepted.signer
    }

    /// When the volume stops opening because its signature expires, in seconds since 1970.
    ///
    /// Of several good signatures, the one that lasts longest counts.
    pub fn expires(&self) -> Option<u64> {
        self.signed.accepted.expires
    }

    /// Whether this is `older`, or `older` after growth.
    pub fn extends(&self, older: &Self) -> bool {
        self.signed.spec.extends(&older.signed.spec)
    }

    /// What an operator should know about a volume that is still fit to serve.
    pub fn warnings(&self) -> Vec<String> {
        let bare = self.signed.spec.files.iter().filter(|sums| sums.parity.is_none()).count();
        let no_parity = format!("{bare} files have no parity: only a replica can repair them");
        let expired = format!("the signing key {} has expired since it signed", self.signer());
        let expiring = self.expires().map(|seconds| {
            format!(
                "the spec's signature expires at {}, and from then on the volume will not open: \
                 sign the spec again on every mount, with gpg --default-sig-expire 0",
                humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(seconds))
            )
        });
        [(bare > 0, no_parity), (self.signed.accepted.key_expired, expired)]
            .into_iter()
            .filter_map(|(applies, warning)| applies.then_some(warning))
            .chain(expiring)
            .collect()
    }

    /// Joins a signed spec, found in `home`, to the header that it lists, found on any mount.
    pub(crate) fn new<'a>(
        signed: SignedSpec,
        home: &Listing,
        listings: impl Iterator<Item = &'a Listing>,
    ) -> Result<Self> {
        let refuse = |reason: String| Error::Header { path: home.dir.join(HEADER), reason };
        let mut headers = listings.filter_map(|listing| listing.text(HEADER));
        let text = headers.find(|text| digest(text.bytes()) == signed.spec.header);
        let text =
            text.ok_or_else(|| refuse("it is missing, or does not match the spec".into()))?;
        let header = Header::parse(text.bytes()).map_err(refuse)?;
        if !home.dir.path().ends_with(header.name.as_str()) {
            return Err(refuse(format!(
                "the volume's name is {}, unlike its directory's",
                header.name
            )));
        }
        let size = PoolSize::from_bytes(header.file_size.bytes() * signed.spec.files.len() as u64);
        let size = size.map_err(|error| refuse(error.to_string()))?;
        Ok(Self { header, size, header_text: text.clone(), signed })
    }
}

impl SignedSpec {
    /// The newest spec on a mount that a trusted key signed. `None` if it has no spec at all.
    ///
    /// A growth is committed by writing `spec.next` and `spec.next.sig`. They then replace
    /// `spec.sig` and `spec`, in that order, so one of these three pairs is good at every moment.
    pub(crate) fn newest(listing: &Listing, trust: &dyn Verifier) -> Option<Result<Self>> {
        let pairs = [(NEXT_SPEC, NEXT_SIGNATURE), (NEXT_SPEC, SIGNATURE), (SPEC, SIGNATURE)];
        let results =
            pairs.into_iter().filter_map(|(spec, sig)| Self::check(listing, spec, sig, trust));
        // Among refusals the last one wins, which is about `spec`.
        results.max_by_key(|result| result.as_ref().map_or(0, |signed| signed.spec.files.len()))
    }

    /// Checks one pair of files. `None` if the spec does not exist.
    pub(crate) fn check(
        listing: &Listing,
        spec: &str,
        signature: &str,
        trust: &dyn Verifier,
    ) -> Option<Result<Self>> {
        let (text, path) = (listing.text(spec)?, listing.dir.join(spec));
        let Some(signature) = listing.text(signature) else {
            return Some(Err(Error::Unsigned { path }));
        };
        Some(match trust.verify(text.bytes(), signature.bytes()).map(|it| (it, text.spec())) {
            Err(cause) => Err(Error::Signature { path, cause }),
            Ok((_, Err(cause))) => Err(Error::Spec { path, cause: cause.clone() }),
            Ok((accepted, Ok(spec))) => Ok(Self {
                spec: Arc::clone(spec),
                text: text.clone(),
                signature: signature.clone(),
                accepted,
                written: listing.signed_at,
            }),
        })
    }

    /// Whether this is a later signature of the same spec. A signature has its time in whole
    /// seconds, so within one second the time of its file decides.
    pub(crate) fn renews(&self, other: &Self) -> bool {
        let age = |signed: &Self| (signed.accepted.made, signed.written);
        self.text == other.text && self.signature != other.signature && age(self) > age(other)
    }
}

pub(crate) fn digest(bytes: &[u8]) -> Digest {
    Stream::default().finish(bytes)
}
