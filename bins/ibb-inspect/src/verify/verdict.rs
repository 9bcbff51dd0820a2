//! Reports what came of each check: in a line on standard error, and with `--json` on standard output.

use std::io::Write;

use ibb_presets::stored::Verified;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::report;
use ibb_runtime::process::size::counted;
use serde_json::json;

use crate::text_output::TextOutput;

pub struct Passed {
    pub sequences: u64,
    pub bases: u64,
    pub checked: Vec<String>,
    pub not_checked: Vec<&'static str>,
}

impl From<Verified> for Passed {
    fn from(Verified { sequences, bases, checked, not_checked }: Verified) -> Self {
        let checked = checked.into_iter().map(str::to_owned).collect();
        Self { sequences, bases, checked, not_checked }
    }
}

pub struct Verdicts {
    json: Option<TextOutput>,
    failures: Vec<String>,
}

impl Verdicts {
    pub fn new(as_json: bool) -> Result<Self> {
        Ok(Self { json: as_json.then(TextOutput::standard).transpose()?, failures: Vec::new() })
    }

    /// `tool` is that of an aligner's index. A wrong call is no verdict, and ends the program.
    pub fn add(&mut self, name: &str, tool: Option<&str>, outcome: Result<Passed>) -> Result<()> {
        let verdict = match outcome {
            Ok(Passed { sequences, bases, checked, not_checked }) => {
                let what =
                    tool.map(|tool| format!(", an index for {tool} of {}", counted(bases, "base")));
                let caveats: String =
                    not_checked.iter().flat_map(|part| ["; not checked: ", part]).collect();
                let what = what.as_deref().unwrap_or("");
                report::note(&format!(
                    "{name}: OK{what}; checked: {}{caveats}",
                    checked.join(", ")
                ));
                if tool.is_none() {
                    report::summary(sequences, bases, &[]);
                }
                json!({
                    "path": name, "for": tool, "ok": true, "sequences": sequences, "bases": bases,
                    "checked": checked, "not_checked": not_checked,
                })
            }
            Err(Error::Failure(message)) => {
                self.failures.push(message.clone());
                json!({ "path": name, "for": tool, "ok": false, "error": message })
            }
            Err(other) => return Err(other),
        };
        Ok(self.json.iter_mut().try_for_each(|out| writeln!(out, "{verdict}"))?)
    }

    pub fn conclude(mut self) -> Result<()> {
        self.json.map(TextOutput::commit).transpose()?;
        self.failures.dedup();
        match self.failures.is_empty() {
            true => Ok(()),
            false => Err(Error::Failure(self.failures.join("\n"))),
        }
    }
}
