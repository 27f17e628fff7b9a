//! The limit on the different passwords that are tried on each account.
//!
//! A request is charged when its answer is about to go out, unless that answer was lately given for
//! the account. So requests under way at once cannot pass the limit, and one that fails costs nothing.
//!
//! The table has a fixed size. An account belongs to one set of places, by a keyed hash, so nobody
//! can aim at it. A newcomer always gets a place there: the one that has counted the fewest guesses.
//! To push out an account with `n` guesses, a flood must bring its whole set up to `n`, and being
//! blind it must do so for most of the table.
//!
//! Guesses under different limits cannot be compared. So a full set is shared out equally among the
//! apps that want it, and an app that has its share can push out only its own accounts.

use std::hash::Hasher;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use blindhash_packet::{Account, AppIdDigest, Salt2};
use blindhash_registry::AccountLimit;
use siphasher::sip128::{Hasher128, SipHasher};

/// With 16 places of 32 bytes in each, they hold 2,097,152 accounts in 68 MB.
const SETS: usize = 1 << 17;
const PLACES: usize = 16;

/// The table, which all cores and apps share. Times are counted from the server's start.
pub(crate) struct Guesses {
    key: [u8; 16],
    sets: Box<[Mutex<[Place; PLACES]>]>,
}

/// One account of one app.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub(crate) account: Account,
    app: AppTag,
    set: usize,
    /// It is never 0, which marks a free place.
    tag: u32,
}

/// A keyed digest of the app.
type AppTag = [u8; 3];

#[derive(Clone, Copy, Default)]
struct Place {
    tag: u32,
    guesses: u32,
    app: AppTag,
    /// When its period ends. Five bytes last for 34 years.
    until_ms: [u8; 5],
    /// Keyed digests of Salt2. Those of Hash1 or the Indexer would allow guessing without the pool.
    /// The first is the last one that came twice, so that guesses do not push out the right password.
    answers: [u32; 4],
}

/// The account is at its limit for this much longer.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Locked(pub(crate) Duration);

impl Guesses {
    pub(crate) fn new(key: [u8; 16]) -> Self {
        Self::with_sets(key, SETS)
    }

    fn with_sets(key: [u8; 16], sets: usize) -> Self {
        Self { key, sets: (0..sets).map(|_| Mutex::default()).collect() }
    }

    pub(crate) fn subject(&self, app: &AppIdDigest, account: &Account) -> Subject {
        let (set, tag) = self.digest(&[&app.0[..16], &account.0]);
        let [a, b, c, ..] = self.digest(&[&app.0[..16]]).0.to_le_bytes();
        let (set, tag) = (set as usize % self.sets.len(), (tag as u32).max(1));
        Subject { account: *account, app: [a, b, c], set, tag }
    }

    /// Refuses a request before it costs the engines anything.
    pub(crate) fn check(
        &self,
        who: Subject,
        limit: AccountLimit,
        now: Duration,
    ) -> Result<(), Locked> {
        let mut set = self.set(who);
        set.iter_mut().find(|place| place.is_of(who)).map_or(Ok(()), |it| it.check(limit, now))
    }

    /// Decides whether an answer may go out. At the limit none does: to let a remembered one through
    /// would tell a thief, without end, whether each guess is the right one. Returns the guesses left.
    pub(crate) fn charge(
        &self,
        who: Subject,
        limit: AccountLimit,
        salt2: &Salt2,
        now: Duration,
    ) -> Result<u32, Locked> {
        let answer = (self.digest(&[salt2.expose()]).0 as u32).max(1);
        let mut set = self.set(who);
        let at = set.iter().position(|place| place.is_of(who)).unwrap_or_else(|| {
            let at = make_room(&set, who.app, now);
            set[at] = Place { tag: who.tag, app: who.app, ..Place::default() };
            at
        });
        let place = &mut set[at];
        place.check(limit, now)?;
        if !place.recalls(answer) {
            place.guesses = place.guesses_at(now) + 1;
            if place.guesses == 1 {
                place.end_at(end_of_period(limit, now));
            }
        }
        Ok(limit.guesses - place.guesses_at(now))
    }

    /// Forgets an account's guesses.
    pub(crate) fn free(&self, who: Subject) {
        self.set(who).iter_mut().filter(|place| place.is_of(who)).for_each(|it| it.guesses = 0);
    }

    fn set(&self, who: Subject) -> MutexGuard<'_, [Place; PLACES]> {
        self.sets[who.set].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn digest(&self, message: &[&[u8]]) -> (u64, u64) {
        let mut hasher = SipHasher::new_with_key(&self.key);
        message.iter().for_each(|part| hasher.write(part));
        hasher.finish128().as_u64()
    }
}

/// The place that a newcomer of `app` takes.
fn make_room(set: &[Place; PLACES], app: AppTag, now: Duration) -> usize {
    let worth = |&at: &usize| (set[at].guesses_at(now), set[at].until_ms());
    let least = (0..PLACES).min_by_key(worth).expect("a set has places");
    if set[least].guesses_at(now) == 0 {
        return least;
    }
    let held = |app: AppTag| set.iter().filter(|place| place.app == app).count();
    let (own, most) = (held(app), set.iter().map(|place| held(place.app)).max().unwrap_or(0));
    let has_share = own > 0 && own + 1 >= most;
    let must_yield =
        |&at: &usize| if has_share { set[at].app == app } else { held(set[at].app) == most };
    (0..PLACES).filter(must_yield).min_by_key(worth).unwrap_or(least)
}

impl Place {
    fn is_of(&self, who: Subject) -> bool {
        (self.tag, self.app) == (who.tag, who.app)
    }

    fn until_ms(&self) -> u64 {
        self.until_ms.iter().fold(0, |ms, &byte| ms << 8 | u64::from(byte))
    }

    fn end_at(&mut self, until_ms: u64) {
        self.until_ms.copy_from_slice(&until_ms.to_be_bytes()[3..]);
    }

    fn guesses_at(&self, now: Duration) -> u32 {
        if (now.as_millis() as u64) < self.until_ms() { self.guesses } else { 0 }
    }

    fn check(&mut self, limit: AccountLimit, now: Duration) -> Result<(), Locked> {
        // The operator may have shortened the period.
        self.end_at(self.until_ms().min(end_of_period(limit, now)));
        if self.guesses_at(now) < limit.guesses {
            return Ok(());
        }
        Err(Locked(Duration::from_millis(self.until_ms()) - now))
    }

    /// Whether it has this answer already. From now on it does.
    fn recalls(&mut self, answer: u32) -> bool {
        let known = self.answers.iter().position(|&given| given == answer);
        match known {
            Some(at) => self.answers[..=at].rotate_right(1),
            None if self.answers[0] == 0 => self.answers[0] = answer,
            None => {
                self.answers[1..].rotate_right(1);
                self.answers[1] = answer;
            }
        }
        known.is_some()
    }
}

fn end_of_period(limit: AccountLimit, now: Duration) -> u64 {
    now.as_millis() as u64 + 1000 * u64::from(limit.seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    const RIGHT: u64 = 0;
    const MINUTE: Duration = Duration::from_secs(60);

    struct Trial(Guesses, AccountLimit);

    impl Trial {
        fn new(sets: usize, limit: &str) -> Self {
            Self(Guesses::with_sets([7; 16], sets), limit.parse().unwrap())
        }

        fn who(&self, account: u64) -> Subject {
            self.0.subject(&AppIdDigest([1; 64]), &Account(u128::from(account).to_be_bytes()))
        }

        fn ask(&self, account: u64, password: u64, now: Duration) -> Result<(), Locked> {
            let mut salt2 = [0; 64];
            salt2[..8].copy_from_slice(&password.to_be_bytes());
            self.0.charge(self.who(account), self.1, &Salt2::new(salt2), now).map(drop)
        }

        /// How many of these passwords get their answer.
        fn answered(&self, account: u64, passwords: impl Iterator<Item = u64>) -> usize {
            passwords.filter(|&password| self.ask(account, password, MINUTE).is_ok()).count()
        }
    }

    #[test]
    fn the_table_is_within_its_bound() {
        const { assert!(SETS * size_of::<Mutex<[Place; PLACES]>>() < 69_000_000) };
        let trial = Trial::new(SETS, "1/1h");
        (0..1_000_000).for_each(|account| trial.ask(account, 1, MINUTE).unwrap());
        let is_held = |&account: &u64| trial.0.check(trial.who(account), trial.1, MINUTE).is_err();
        assert!((0..1_000_000).filter(is_held).count() > 999_000);
    }

    #[test]
    fn the_right_password_is_free_among_guesses_until_they_reach_the_limit() {
        let trial = Trial::new(4, "20/1h");
        assert_eq!(trial.answered(1, std::iter::repeat_n(RIGHT, 1000)), 1000);
        assert_eq!(trial.answered(1, (1..=18).chain([RIGHT; 50])), 68);
        assert_eq!(trial.answered(1, 19..100), 1);
        assert_eq!(trial.ask(1, RIGHT, 11 * MINUTE), Err(Locked(50 * MINUTE)));
        assert_eq!(trial.0.check(trial.who(1), trial.1, 11 * MINUTE), Err(Locked(50 * MINUTE)));
        assert_eq!(trial.answered(2, 0..100), 20);

        let later = |password: &u64| trial.ask(1, *password, 61 * MINUTE).is_ok();
        assert_eq!([RIGHT].into_iter().chain(100..200).filter(later).count(), 21);
    }

    #[test]
    fn a_new_limit_takes_hold_at_once() {
        let mut trial = Trial::new(4, "5/30d");
        assert_eq!(trial.answered(1, 0..100), 5);
        trial.1 = "8/1m".parse().unwrap();
        assert_eq!(trial.answered(1, 100..200), 3);
        assert_eq!(trial.ask(1, 200, MINUTE), Err(Locked(MINUTE)));
    }

    #[test]
    fn a_flood_neither_resets_an_account_nor_locks_out_the_rest() {
        let trial = Trial::new(64, "20/1h");
        let (locked, begun) = (1, 2);
        assert_eq!((trial.answered(locked, 0..100), trial.answered(begun, 0..3)), (20, 3));
        // Each of the table's places is fought over a hundred times.
        for made_up in 1000..100_000 {
            assert_eq!(trial.answered(made_up, 0..1 + made_up % 2), 1 + made_up as usize % 2);
        }
        assert_eq!((trial.answered(locked, 100..200), trial.answered(begun, 100..200)), (0, 17));
        for made_up in 100_000..110_000 {
            assert_eq!(trial.answered(made_up, 0..19), 19);
        }
        assert_eq!(trial.answered(locked, 200..300), 0);
        // Even a table that is full of locked accounts takes a newcomer, and limits it.
        (200_000..210_000).for_each(|made_up| assert_eq!(trial.answered(made_up, 0..30), 20));
    }

    #[test]
    fn an_app_with_a_high_limit_pushes_out_no_account_of_another() {
        let (trial, lax) = (Trial::new(64, "20/1h"), "1000/30d".parse().unwrap());
        let flood = |accounts: std::ops::Range<u128>| {
            for (account, password) in accounts.flat_map(|it| (0..30).map(move |n| (it, n))) {
                let who = trial.0.subject(&AppIdDigest([2; 64]), &Account(account.to_be_bytes()));
                trial.0.charge(who, lax, &Salt2::new([password; 64]), MINUTE).unwrap();
            }
        };
        flood(0..5000);
        assert!((0..100).all(|account| trial.answered(account, 0..15) == 15));
        flood(5000..10_000);
        assert!((0..100).all(|account| trial.answered(account, 100..200) == 5));
    }

    #[test]
    fn cores_share_one_count() {
        let trial = Trial::new(4, "500/1h");
        let each = std::thread::scope(|scope| {
            let guess = |core: u64| trial.answered(1, core * 1000..core * 1000 + 1000);
            let threads: Vec<_> = (0..64).map(|core| scope.spawn(move || guess(core))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).sum::<usize>()
        });
        assert_eq!(each, 500);
    }
}
