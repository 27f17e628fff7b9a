//! What is known of a framework's table, and of the package that serves it.

use blindhash_client::{BareDigest, OldHash};

/// The most Argon2 that the PHP package computes without libsodium, over all passes.
const PHP_PLAIN_ARGON2_KIB: u64 = 8192;
const DJANGO_HASHES: &[&str] =
    &["pbkdf2_sha256$", "pbkdf2_sha1$", "argon2$", "bcrypt_sha256$", "bcrypt$", "scrypt$"];

/// A framework for which there is a package.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Framework {
    /// With the Python package.
    Django,
    /// With the PHP package.
    WordPress,
    /// With the PHP package.
    Laravel,
    /// With the PHP package.
    Symfony,
    /// With the Node package.
    BetterAuth,
}

impl Framework {
    /// All of them.
    pub const ALL: &[Self] =
        &[Self::Django, Self::WordPress, Self::Laravel, Self::Symfony, Self::BetterAuth];

    /// Its name, as `--for` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Django => "django",
            Self::WordPress => "wordpress",
            Self::Laravel => "laravel",
            Self::Symfony => "symfony",
            Self::BetterAuth => "better-auth",
        }
    }

    /// The table, its key and its column of hashes, on a site that has changed none of them.
    pub fn names(self) -> [&'static str; 3] {
        match self {
            Self::Django => ["auth_user", "id", "password"],
            Self::WordPress => ["wp_users", "ID", "user_pass"],
            Self::Laravel => ["users", "id", "password"],
            Self::Symfony => ["user", "id", "password"],
            Self::BetterAuth => ["account", "id", "password"],
        }
    }

    /// What the operator must still see to, after the column has been changed in any way.
    pub fn steps(self) -> &'static [&'static str] {
        match self {
            Self::Django => &[
                "do the same for any table that copies the password, such as django-simple-history's",
                "expect the users whose rows changed to log in again, and their reset links to end",
            ],
            Self::WordPress => &[
                "run `wp cache flush`, since an object cache can write an earlier value back",
                "then run this command again, until it finds nothing to convert",
                "expect the users whose rows changed to log in again",
            ],
            Self::Laravel => &[
                "with Passport, run this again with --table oauth_clients --column secret",
                "expect the users whose rows changed to log in again",
            ],
            Self::Symfony => &[
                "clear any cache that holds users, such as Doctrine's second level",
                "expect the users whose rows changed to log in again",
            ],
            Self::BetterAuth => &[],
        }
    }

    /// A hash that only the framework's own convention explains.
    pub(crate) fn implied_hash(self, text: &str) -> Option<OldHash> {
        // WordPress compares the text, so it has never accepted capitals.
        let is_md5 = self == Self::WordPress && !text.contains(char::is_uppercase);
        OldHash::from_bare_hex(text, BareDigest::Md5).ok().filter(|_| is_md5)
    }

    /// Whether the package can check a password against the record that wraps `hash`.
    pub(crate) fn package_verifies(self, hash: &OldHash) -> bool {
        match (self, hash.scheme(), hash.costs()) {
            (Self::Django | Self::BetterAuth, ..) => true,
            (_, "scrypt" | "scrypt-nfkc" | "yescrypt" | "firebase", _) => false,
            (
                _,
                name @ ("argon2d" | "argon2i" | "argon2id"),
                &[version, kib, passes, lanes, bytes],
            ) => {
                let suits_sodium = (version, lanes, hash.salt_bytes()) == (19, 1, 16)
                    && (name == "argon2id" || name == "argon2i" && passes >= 3);
                let is_light = u64::from(kib) * u64::from(passes) <= PHP_PLAIN_ARGON2_KIB;
                bytes >= 16 && (suits_sodium || is_light)
            }
            _ => true,
        }
    }

    /// Whether `text` is a hash that the package reads, and the framework alone does not.
    pub(crate) fn needs_package(self, text: &str) -> bool {
        let Ok(hash) = text.parse::<OldHash>() else { return false };
        let own: &[&str] = match self {
            Self::Django => &[DJANGO_HASHES, &["md5$", "sha1$"]].concat(),
            Self::WordPress => &["$P$", "$wp$", "$2y$"],
            // Each of its drivers refuses the others' hashes, and the package goes back to bcrypt.
            Self::Laravel => &["$2y$"],
            Self::Symfony => &["$2a$", "$2b$", "$2y$", "$argon2i$", "$argon2id$"],
            Self::BetterAuth => return hash.scheme() != "scrypt-nfkc",
        };
        self.package_verifies(&hash) && !own.iter().any(|start| text.starts_with(start))
    }
}

pub(crate) fn is_written_by_django(text: &str) -> bool {
    DJANGO_HASHES.iter().any(|start| text.starts_with(start))
}
