//! Renames finished files into place.
//!
//! Several renames cannot be made as one, and SIGKILL may strike between any two. An aligner would
//! load old and new files together and map reads wrongly, whereas a missing file stops it. So all
//! old files leave before the first new one comes.

use std::path::Path;
use std::{fs, io};

use super::partial;
use crate::error::{Error, Result};
use crate::failure;
use crate::process::interrupt::{self, TemporaryPath};

pub struct Move<'a> {
    pub hidden: TemporaryPath,
    pub target: &'a Path,
    pub name: &'a str,
    pub replaces_input: bool,
}

pub fn misplaced(name: &str, error: &io::Error) -> Error {
    failure!("{name}: cannot put the finished file in place: {error}")
}

pub fn put_in_place(mut moves: Vec<Move<'_>>) -> Result<()> {
    // A BWT that is appended to must never be missing. It is replaced in one step, while it is the
    // only file of its set.
    let first_stays = moves.len() == 1 || moves.last().is_some_and(|last| last.replaces_input);
    moves.rotate_right(usize::from(first_stays));
    let mut earlier = Vec::new();
    for (number, Move { target, name, .. }) in moves.iter().enumerate() {
        earlier.push(match (number == 0 && first_stays, moves.len()) {
            (_, 1) => None,
            (true, _) => partial::second_name(target),
            (false, _) => partial::place_aside(target).map_err(|error| misplaced(name, &error))?,
        });
    }

    let leaving = moves.iter().zip(&earlier).skip(usize::from(first_stays)).rev();
    let leaving =
        leaving.filter_map(|(file, aside)| Some((file, file.target, aside.as_ref()?.path())));
    let coming = moves.iter().map(|file| (file, file.hidden.path(), file.target));
    let renames: Vec<_> = leaving.chain(coming).collect();
    // Declared last, so that it is released before the hidden paths are dropped.
    let _no_signal = interrupt::hold();
    for (done, (file, from, to)) in renames.iter().enumerate() {
        let Err(error) = fs::rename(from, to) else { continue };
        for (_, from, to) in renames[..done].iter().rev() {
            let _ = match &earlier[0] {
                old if first_stays && *to == moves[0].target => {
                    old.as_ref().map_or(Ok(()), |old| fs::rename(old.path(), to))
                }
                _ => fs::rename(to, from),
            };
        }
        return Err(misplaced(file.name, &error));
    }
    Ok(())
}
