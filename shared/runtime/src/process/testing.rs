//! The hidden flag `--test NAME=VALUE`, with which tests reach, on small inputs, the paths that
//! only large ones take. `docs/contributing.md` lists the names.

use std::sync::OnceLock;

use super::size;

/// Names whose value is a number, which may end in `K`, `M` or `G`.
const NUMBERS: &[&str] = &[
    "batch",
    "gaps",
    "judge",
    "phrases",
    "spill-at",
    "table-memory",
    "weight-memory",
    "working-memory",
];
/// Names whose value is text, which the code that asks for it must check.
const TEXTS: &[&str] = &["merge", "threshold"];

static OVERRIDES: OnceLock<Vec<Override>> = OnceLock::new();

#[derive(Clone, Debug)]
pub struct Override {
    pub(super) name: String,
    pub(super) text: String,
    number: Option<u64>,
}

impl Override {
    pub(super) fn parse(pair: &str) -> Result<Self, String> {
        let (name, text) = pair.split_once('=').ok_or("write NAME=VALUE")?;
        let number = if NUMBERS.contains(&name) {
            Some(if text == "0" { 0 } else { size::parse(text)? })
        } else if TEXTS.contains(&name) {
            None
        } else {
            return Err(format!("the names are {}", [NUMBERS, TEXTS].concat().join(", ")));
        };
        Ok(Self { name: name.to_owned(), text: text.to_owned(), number })
    }
}

pub(super) fn install(overrides: &[Override]) {
    OVERRIDES.get_or_init(|| overrides.to_vec());
}

fn find(name: &str, known: &[&str]) -> Option<&'static Override> {
    assert!(known.contains(&name), "--test has no {name}");
    OVERRIDES.get()?.iter().rfind(|given| given.name == name)
}

pub fn number(name: &str) -> Option<u64> {
    find(name, NUMBERS)?.number
}

pub fn text(name: &str) -> Option<&'static str> {
    Some(&find(name, TEXTS)?.text)
}
