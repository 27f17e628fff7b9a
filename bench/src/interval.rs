//! A confidence interval for a median, which holds although it is looked at after every round.
//!
//! If `m` is the true median, each round falls below it as a fair coin would. After `n` rounds with
//! `k` below, a bet on an unknown bias has grown to `2^n k! (n - k)! / (n + 1)!`. By Ville's
//! inequality such a bet ever reaches `1 / RISK` with a chance of at most `RISK`. The interval is
//! the values of `m` for which it has not. It assumes nothing about how the figures are spread.

const RISK: f64 = 0.01;

/// The bounds for the median of `sorted`. There are none for fewer than 11 figures.
pub(crate) fn of_median(sorted: &[f64]) -> Option<[f64; 2]> {
    let n = sorted.len();
    let mut log_bet = n as f64 * 2f64.ln() - (n as f64 + 1.0).ln();
    let mut bounds = None;
    for k in 0..n / 2 {
        if log_bet < -RISK.ln() {
            break;
        }
        bounds = Some([sorted[k], sorted[n - 1 - k]]);
        log_bet += ((k + 1) as f64 / (n - k) as f64).ln();
    }
    bounds
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_begins_with_the_eleventh_figure_and_narrows() {
        let of = |count| of_median(&Vec::from_iter((0..count).map(f64::from)));
        assert_eq!([of(10), of(11), of(100)], [None, Some([0.0, 10.0]), Some([31.0, 68.0])]);
    }
}
