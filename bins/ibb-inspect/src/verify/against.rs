//! Compares the sequences of a BWT with sequence files, under every setting that it may have.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use ibb_dna::settings::{Ambiguous, Order, Settings, Strands, spelling};
use ibb_presets::Preset;
use ibb_presets::companions::NameList;
use ibb_presets::reference::Reference;
use ibb_reader::ReadOptions;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::{MIB, counted, grouped};
use ibb_runtime::spill::List;
use ibb_runtime::usage;

use super::claims::Claims;
use super::files::{SequenceFiles, joined_text};
use super::fingerprint::Fingerprint;
use super::order::first_descent;
use super::position::{Counterparts, common_letters};
use crate::indexed::IndexedBwt;

/// The settings that a BWT may have been built with.
pub struct Expectation {
    strands: Vec<Strands>,
    orders: Vec<Order>,
    letters: ReadOptions,
    reference: Option<&'static Reference>,
    is_recorded: bool,
}

/// What the walks found.
pub struct Survey<'a> {
    pub name: &'a str,
    pub path: Option<&'a Path>,
    pub names: Option<&'a NameList>,
    pub prints: List<Fingerprint>,
    /// The expected orders that its sequences may be in.
    pub orders: Vec<Order>,
}

/// Ranked so that of several settings, the one that explains the most is the greatest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Difference {
    /// This sequence of the files, of that length, is not as in the BWT.
    At { input: u64, length: u64, fault: Fault },
    /// The BWT has all the sequences of the files, and then this many.
    Surplus(u64),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    Absent,
    PastTheEnd,
    /// `hash` is that of the files' side.
    Unlike {
        sequence: u64,
        length: u64,
        is_forward: bool,
        hash: u64,
    },
}

impl Expectation {
    pub fn new(recorded: Option<Settings>, claims: &Claims) -> Result<Self> {
        let strands = settle("strands", recorded.map(|settings| settings.strands), claims.strands)?;
        let order = settle("order", recorded.map(|settings| settings.order), claims.order)?;
        let ambiguous = recorded.map(|settings| settings.ambiguous);
        let ambiguous =
            settle("ambiguous", ambiguous, claims.ambiguous)?.unwrap_or(Ambiguous::Keep);
        let preset = recorded.map_or(claims.preset, |settings| ibb_presets::of(&settings));
        let code = |preset: Option<&Preset>| preset.map(|preset| preset.code);
        if claims.preset.is_some() && code(claims.preset) != code(preset) {
            return Err(usage!(
                "the BWT records that it was not built with that --for; leave it out"
            ));
        }
        Ok(Self {
            strands: strands.map_or(Strands::value_variants().to_vec(), |strands| vec![strands]),
            orders: order.map_or(Order::value_variants().to_vec(), |order| vec![order]),
            letters: ReadOptions {
                ambiguous,
                rules: ibb_presets::letter_rules(preset),
                keep_headers: true,
            },
            reference: preset.and_then(Preset::reference),
            is_recorded: recorded.is_some(),
        })
    }

    /// `first_unsorted` is the first sequence whose number is not its rank.
    pub fn possible_orders(
        &self,
        bwt: &IndexedBwt,
        first_unsorted: Option<u64>,
    ) -> Result<Vec<Order>> {
        let mut possible = Vec::new();
        for &order in &self.orders {
            let misplaced = match order {
                Order::Input => None,
                Order::Sorted => first_unsorted,
                Order::Rlo | Order::Rclo => first_descent(bwt, order == Order::Rclo)?,
            };
            match misplaced {
                None => possible.push(order),
                Some(sequence) if self.orders.len() == 1 => {
                    let name = &bwt.name;
                    let order = spelling(&order);
                    return Err(failure!(
                        "{name}: not in {order} order, from its sequence {sequence} on"
                    ));
                }
                Some(_) => {}
            }
        }
        Ok(possible)
    }

    /// On success, the settings that fit.
    pub fn compare(
        &self,
        survey: &Survey<'_>,
        paths: &[PathBuf],
        resources: &Resources,
    ) -> Result<String> {
        if let Some(reference) = self.reference {
            return self.compare_joined(reference, survey, paths, resources);
        }
        let files = SequenceFiles::read(
            paths,
            &self.letters,
            self.strands != [Strands::Forward],
            resources,
        )?;
        let sorted = survey.orders.iter().copied().find(|&order| order != Order::Input);
        let mut nearest = None;
        for &strands in &self.strands {
            let mut fitting = None;
            if survey.orders.contains(&Order::Input) {
                let difference = compare_in_order(survey, &files, strands)?;
                fitting = difference.is_none().then_some(Order::Input);
                nearest = nearest.max(difference);
            }
            if fitting.is_none() && sorted.is_some() && have_one_sum(survey, &files, strands)? {
                fitting = sorted;
            }
            if let Some(order) = fitting {
                if let Some(cause) =
                    survey.names.map_or(Ok(None), |names| files.other_name(names))?
                {
                    report::warning(&format!(
                        "{}: only a name differs: {cause}; build it again to get the new names",
                        survey.name
                    ));
                }
                return Ok(format!("strands {}, order {}", spelling(&strands), spelling(&order)));
            }
        }
        for &strands in self.strands.iter().filter(|_| sorted.is_some()) {
            nearest = nearest.max(Some(first_absent(survey, &files, strands, resources)?));
        }
        let cause = match nearest.expect("some order was tried") {
            Difference::Surplus(count) => format!("it has {} more", counted(count, "sequence")),
            Difference::At { input, length, fault } => {
                let fault = match fault {
                    Fault::Absent => "is not in the BWT".to_owned(),
                    Fault::PastTheEnd => "comes after the BWT's last sequence".to_owned(),
                    Fault::Unlike { sequence, length: other, is_forward, hash } => {
                        let pair =
                            Counterparts { record: input, sequence, is_reversed: !is_forward };
                        let how = match moved(survey, &files, &pair, hash)? {
                            Some(how) => how,
                            None => {
                                let common = common_letters(
                                    pair,
                                    survey.path,
                                    paths,
                                    &self.letters,
                                    resources,
                                )?;
                                let what = if length == other {
                                    "the bases differ"
                                } else {
                                    "a length differs"
                                };
                                common.map_or(what.to_owned(), |common| {
                                    format!(
                                        "{what}, and they part at position {}",
                                        grouped(common + 1)
                                    )
                                })
                            }
                        };
                        let other = counted(other, "base");
                        format!("differs from the BWT's sequence {sequence}, of {other}: {how}")
                    }
                };
                format!("{}, of {}, {fault}", files.describe(input)?, counted(length, "base"))
            }
        };
        let hint =
            if self.is_recorded { "" } else { ", and whether it needs --ambiguous or --for" };
        Err(failure!(
            "{}: not the BWT of these files: {cause}; check the files and their order{hint}",
            survey.name
        ))
    }

    fn compare_joined(
        &self,
        reference: &Reference,
        survey: &Survey<'_>,
        paths: &[PathBuf],
        resources: &Resources,
    ) -> Result<String> {
        let rules = self.letters.rules;
        let tool = rules.tool;
        let expected = joined_text(reference, rules, paths, resources)?;
        if survey.prints.len() == 1 && survey.prints.iter().next().transpose()? == Some(expected) {
            return Ok(format!("joined into one text, as {tool} does"));
        }
        Err(failure!(
            "{}: not the BWT of the one text that {tool} makes of these files; check the files and \
             their order",
            survey.name
        ))
    }
}

fn settle<T: ValueEnum + PartialEq>(
    flag: &str,
    recorded: Option<T>,
    claimed: Option<T>,
) -> Result<Option<T>> {
    match (recorded, claimed) {
        (Some(recorded), Some(claimed)) if recorded != claimed => {
            Err(usage!("the BWT records --{flag} {}; leave the flag out", spelling(&recorded)))
        }
        (recorded, claimed) => Ok(recorded.or(claimed)),
    }
}

fn compare_in_order(
    survey: &Survey<'_>,
    files: &SequenceFiles,
    strands: Strands,
) -> Result<Option<Difference>> {
    let mut found = survey.prints.iter();
    let mut sequence = 0;
    for expected in files.stranded(strands) {
        let (input, expected) = expected?;
        let fault = match found.next().transpose()? {
            None => Fault::PastTheEnd,
            Some(print) if print != expected => Fault::Unlike {
                sequence,
                length: print.length,
                is_forward: strands == Strands::Forward
                    || strands == Strands::Both && sequence % 2 == 0,
                hash: expected.hash,
            },
            Some(_) => {
                sequence += 1;
                continue;
            }
        };
        return Ok(Some(Difference::At { input, length: expected.length, fault }));
    }
    let surplus = survey.prints.len() - sequence;
    Ok((surplus > 0).then_some(Difference::Surplus(surplus)))
}

/// Explains two unlike counterparts if one of them comes later on the other side. `hash` is the
/// record's.
fn moved(
    survey: &Survey<'_>,
    files: &SequenceFiles,
    pair: &Counterparts,
    hash: u64,
) -> Result<Option<String>> {
    let mut sequences =
        (pair.sequence..).zip(survey.prints.read(pair.sequence..survey.prints.len()));
    let (_, own) = sequences.next().expect("the sequence was compared");
    let own = own?;
    let in_bwt = sequences.find(|(_, print)| print.as_ref().is_ok_and(|print| print.hash == hash));
    let strands = if pair.is_reversed { Strands::Reverse } else { Strands::Forward };
    let is_in_files = files
        .stranded(strands)
        .any(|found| found.is_ok_and(|(record, print)| record > pair.record && print == own));
    Ok(match (in_bwt, is_in_files) {
        (Some((later, _)), true) => Some(format!("the order differs, as it is sequence {later}")),
        (Some((later, _)), false) => {
            Some(format!("the files lack that one, and it is sequence {later}"))
        }
        (None, true) => {
            Some("that one is a later record, and this one is not in the BWT".to_owned())
        }
        (None, false) => None,
    })
}

/// Whether the two hold the same sequences in any order.
fn have_one_sum(survey: &Survey<'_>, files: &SequenceFiles, strands: Strands) -> Result<bool> {
    fn total(mut prints: impl Iterator<Item = Result<Fingerprint>>) -> Result<(u64, u128)> {
        prints
            .try_fold((0, 0), |(count, sum), print| Ok((count + 1, sum + u128::from(print?.hash))))
    }
    let expected = files.stranded(strands).map(|entry| Ok(entry?.1));
    Ok(total(survey.prints.iter().map(|print| Ok(print?)))? == total(expected)?)
}

/// Ticks the files' sequences off against the BWT's, a share of the fingerprints in each round.
fn first_absent(
    survey: &Survey<'_>,
    files: &SequenceFiles,
    strands: Strands,
    resources: &Resources,
) -> Result<Difference> {
    let count = survey.prints.len();
    let rounds = (count * 64).div_ceil(resources.memory.max(MIB) / 2).max(1);
    let mut first = None;
    let mut surplus = count;
    for round in 0..rounds {
        let mut stock: HashMap<u64, u64> = HashMap::new();
        for print in survey.prints.iter() {
            let fingerprint = print?.hash;
            if fingerprint % rounds == round {
                *stock.entry(fingerprint).or_default() += 1;
            }
        }
        for expected in files.stranded(strands) {
            let (input, Fingerprint { hash: fingerprint, length }) = expected?;
            if fingerprint % rounds != round {
                continue;
            }
            let Some(copies @ 1..) = stock.get_mut(&fingerprint) else {
                let absent = Difference::At { input, length, fault: Fault::Absent };
                first = Some(first.map_or(absent, |first| absent.min(first)));
                break;
            };
            *copies -= 1;
            surplus -= 1;
        }
    }
    Ok(first.unwrap_or(Difference::Surplus(surplus)))
}
