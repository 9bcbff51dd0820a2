//! Checks that one build could have made both the old BWT and the new one. If their settings differ,
//! the result would be a BWT, but not the one that the user expects.

use clap::ValueEnum;
use ibb_dna::alphabet::Symbol::{self, A, C, G, Marker, N, T};
use ibb_dna::settings::{Order, Settings, Strands, spelling};
use ibb_fmindex::RankIndex;
use ibb_formats::bwt::BwtReader;
use ibb_presets::companions::LetterPairs;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;

const REBUILD: &str = "give ibb-prep the old and the new sequences together";

/// Checks what the old file says of itself.
pub fn check_header(reader: &BwtReader, new: Settings, new_name: &str) -> Result<()> {
    let name = reader.name();
    check_appendable(new_name, new)?;
    if reader.collation() != new.collation {
        return Err(other_collation(name));
    }
    let Some(manifest) = reader.manifest() else { return Ok(()) };
    if manifest.digest.is_none() {
        // Among so many bases, counts that match their complements are no accident.
        let is_balanced =
            Symbol::ALL.iter().all(|&s| manifest.count(s) == manifest.count(s.complement()))
                && manifest.sequences().is_multiple_of(2);
        let is_certain = !is_balanced || manifest.bases() > 1 << 24;
        return if is_certain { check_strands([name, new_name], is_balanced, new) } else { Ok(()) };
    }
    let old = manifest.settings;
    check_appendable(name, old)?;
    let preset = |settings: Settings| {
        ibb_presets::name(&settings).map_or("no --for".into(), |name| format!("--for {name}"))
    };
    let names = |settings: Settings| if settings.has_names { "--names" } else { "no --names" };
    let pairs = [
        (preset(old), preset(new)),
        (flag("strands", old.strands), flag("strands", new.strands)),
        (flag("ambiguous", old.ambiguous), flag("ambiguous", new.ambiguous)),
    ];
    // A preset always keeps names, but its BWT may have grown from a file without any.
    let names = old.preset.is_none().then(|| (names(old).into(), names(new).into()));
    match pairs.into_iter().chain(names).find(|(old, new)| old != new) {
        Some((old, new)) => Err(mismatch([name, new_name], &old, &new)),
        None => Ok(()),
    }
}

/// Another tool's file does not say how it was built, but its symbols do.
pub fn check_symbols(old: &RankIndex, name: &str, new: Settings, new_name: &str) -> Result<()> {
    if old.sequences() > 0 {
        check_strands([name, new_name], LetterPairs::of(old)?.suit_both_strands(), new)?;
    }
    check_order(old, name)
}

pub fn check_order(index: &RankIndex, name: &str) -> Result<()> {
    let mut pages = index.pages().reader()?;
    let mut rank = |symbol, row| Ok::<_, Error>(index.rank(pages.at(row)?, symbol, row));
    let pairs = LetterPairs::of(index)?;
    let count = |first, second| pairs.count(first, second);
    // The first rows hold the sequences' last letters, which RLO and RCLO put in order.
    for (order, letters) in [(Order::Rlo, [A, C, G, T, N]), (Order::Rclo, [T, G, C, A, N])] {
        let mut is_sorted = [A, C, G, T].iter().all(|&base| count(base, Marker) >= 4);
        let mut row = count(Marker, Marker);
        for letter in letters {
            let end = row + count(letter, Marker);
            is_sorted &= rank(letter, end)? - rank(letter, row)? == end - row;
            row = end;
        }
        if is_sorted {
            return Err(not_appendable(name, &flag("order", order)));
        }
    }
    Ok(())
}

fn flag(name: &str, value: impl ValueEnum) -> String {
    format!("--{name} {}", spelling(&value))
}

pub fn other_collation(name: &str) -> Error {
    failure!("{name} sorts N before T, so --append cannot be used; {REBUILD}")
}

fn mismatch([name, new_name]: [&str; 2], old: &str, new: &str) -> Error {
    failure!("{name} was made with {old}, and {new_name} with {new}; run ibb-prep again with {old}")
}

fn check_strands(names: [&str; 2], has_both: bool, new: Settings) -> Result<()> {
    if has_both == (new.strands == Strands::Both) {
        return Ok(());
    }
    let old = if has_both { Strands::Both } else { Strands::Forward };
    Err(mismatch(names, &flag("strands", old), &flag("strands", new.strands)))
}

fn check_appendable(name: &str, settings: Settings) -> Result<()> {
    let obstacle = match ibb_presets::name(&settings) {
        Some(name) if !ibb_presets::can_append(&settings) => format!("--for {name}"),
        _ if settings.order != Order::Input => flag("order", settings.order),
        _ => return Ok(()),
    };
    Err(not_appendable(name, &obstacle))
}

pub fn not_appendable(name: &str, obstacle: &str) -> Error {
    failure!(
        "{name} was made with {obstacle}, under which new sequences do not simply follow the \
         old, so --append cannot be used; {REBUILD}"
    )
}
