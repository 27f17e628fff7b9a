//! When to send several packets as one message, which the kernel cuts up (udp(7), UDP_SEGMENT).

use std::io::{Error, ErrorKind};

/// What Linux gives where the route or the socket cannot segment.
const EIO: i32 = 5;
const EINVAL: i32 = 22;

/// Whether one socket segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segmenting(bool);

impl Segmenting {
    /// A kernel older than 4.18 does not know the option, and would send one long datagram.
    pub fn new(kernel_knows_it: bool) -> Self {
        Self(kernel_knows_it)
    }

    /// Whether the next run of packets should go as one message.
    pub fn is_on(self) -> bool {
        self.0
    }

    /// Whether the packets of a message that was refused may fare better one by one.
    pub fn is_worth_retrying(refusal: &Error) -> bool {
        !matches!(refusal.kind(), ErrorKind::WouldBlock | ErrorKind::ConnectionRefused)
    }

    /// Gives up for good if that retry showed the segmenting itself to be at fault. Any other
    /// trouble may pass.
    pub fn retried(&mut self, refusal: &Error, all_were_sent: bool) {
        self.0 &= !(all_were_sent && matches!(refusal.raw_os_error(), Some(EIO | EINVAL)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ENOBUFS: i32 = 105;

    #[test]
    fn it_is_given_up_only_when_the_same_packets_go_through_singly() {
        for (code, all_were_sent, stays_on) in [
            (EIO, true, false),
            (EINVAL, true, false),
            (EINVAL, false, true),
            (ENOBUFS, true, true),
        ] {
            let (mut segmenting, refusal) = (Segmenting::new(true), Error::from_raw_os_error(code));
            assert!(Segmenting::is_worth_retrying(&refusal));
            segmenting.retried(&refusal, all_were_sent);
            assert_eq!(segmenting.is_on(), stays_on, "{refusal}, {all_were_sent}");
        }
    }

    #[test]
    fn a_full_or_closed_socket_is_not_retried_and_an_old_kernel_never_segments() {
        for kind in [ErrorKind::WouldBlock, ErrorKind::ConnectionRefused] {
            assert!(!Segmenting::is_worth_retrying(&kind.into()));
        }
        let mut segmenting = Segmenting::new(false);
        segmenting.retried(&Error::from_raw_os_error(ENOBUFS), true);
        assert!(!segmenting.is_on());
    }
}
