//! Matching with stars, be it `*` over the letters of a name or `**` over the names of a path.

#[derive(Clone)]
pub(super) enum Piece<T> {
    Star,
    One(T),
}

/// Whether the pieces cover the positions from 0 to `end`. `take` and `skip` give the position after a piece, and after
/// one more item under a star.
///
/// Only the latest star is ever given more, as it can take whatever an earlier one could. So no input takes long.
pub(super) fn matches_all<T>(
    pieces: &[Piece<T>],
    end: usize,
    take: impl Fn(&T, usize) -> Option<usize>,
    skip: impl Fn(usize) -> Option<usize>,
) -> bool {
    let (mut rest, mut at, mut latest_star) = (pieces, 0, None);
    loop {
        let next = match rest {
            [] if at == end => return true,
            [] => None,
            [Piece::Star] => return true,
            [Piece::Star, after @ ..] => {
                latest_star = Some((after, at));
                latest_star
            }
            [Piece::One(piece), after @ ..] => take(piece, at).map(|at| (after, at)),
        };
        let retry = || {
            latest_star = latest_star.and_then(|(after, at)| Some((after, skip(at)?)));
            latest_star
        };
        match next.or_else(retry) {
            Some(next) => (rest, at) = next,
            None => return false,
        }
    }
}
