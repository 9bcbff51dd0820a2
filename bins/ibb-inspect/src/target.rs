//! Finds out what the path on the command line stands for: a file in one of our formats, other
//! tools' indexes, or something that can only be named.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use ibb_formats::bwt::{self, BwtReader};
use ibb_formats::store;
use ibb_presets::Preset;
use ibb_presets::stored::StoredIndex;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::input::{Input, named};
use ibb_runtime::process::output::is_stream;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::{escape, report};
use ibb_runtime::{failure, usage};

/// Files that people take for an index that IBB reads, by their endings.
const FOREIGN: [(&[&str], &str); 8] = [
    (&[".mmi"], "minimap2's index, which holds no BWT"),
    (&[".fai", ".gzi", ".dict"], "a list of a FASTA file's records"),
    (&[".2bit"], "UCSC's file of sequences, which twoBitToFa turns into FASTA"),
    (&[".nhr", ".nin", ".nsq"], "part of a BLAST database"),
    (&[".cf", ".cfr"], "part of the index of Centrifuge or Centrifuger"),
    (&[".k2d"], "part of a Kraken 2 database"),
    (&[".rbwt", ".rsa", ".rpac"], "part of an index of SGA, or of bwa 0.5 or older"),
    (&[".bwt.8bit.32"], "part of an index of bwa-mem2 2.0"),
];

#[derive(clap::Args)]
pub struct ToolChoice {
    /// Of several tools' indexes under one prefix, read this one's
    #[arg(long = "for", value_name = "TOOL", value_parser = ibb_presets::parser())]
    pub preset: Option<&'static Preset>,
}

#[derive(PartialEq)]
enum Beginning {
    /// That of a BWT or a word store.
    Own,
    Other,
    /// The path is no regular file, or an empty one.
    Unseen,
}

fn beginning(path: &Path) -> Result<Beginning> {
    // An empty file is left unopened, as in `extract ref.fa > ref.fa` it is the output.
    if !path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        return Ok(Beginning::Unseen);
    }
    Ok(match Input::open(Some(path)).and_then(|input| input.read_start()) {
        Ok(start) if start == store::KIND.signature || bwt::has_signature(&start) => Beginning::Own,
        Ok(_) => Beginning::Other,
        Err(Error::Failure(_)) => Beginning::Unseen,
        Err(clash) => return Err(clash),
    })
}

/// Empty if the path should be read as a BWT or a store. `tool` is the value of `--for`.
pub fn indexes_at(path: Option<&Path>, tool: Option<&Preset>) -> Result<Vec<Box<dyn StoredIndex>>> {
    // A prefix is often the name of the reference, so it may well be a file itself.
    let mut indexes = match named(path) {
        Some(path) if !is_stream(path) && beginning(path)? != Beginning::Own => {
            ibb_presets::stored_indexes(path)
        }
        _ => Vec::new(),
    };
    if let Some(tool) = tool.filter(|_| !indexes.is_empty()) {
        indexes.retain(|index| index.tool() == tool.name);
        if indexes.is_empty() {
            return Err(usage!("there is no index for {} there; leave out --for", tool.name));
        }
    }
    for index in &indexes {
        report::detail(&format!("{}: an index for {}", index.name(), index.tool()));
    }
    Ok(indexes)
}

/// For an answer that can come from only one index.
pub fn first_of(indexes: Vec<Box<dyn StoredIndex>>) -> Option<Box<dyn StoredIndex>> {
    if let [first, _, ..] = &indexes[..] {
        report::warning(&format!(
            "{} indexes have this prefix, and {}'s is read; --for chooses another",
            indexes.len(),
            first.tool()
        ));
    }
    indexes.into_iter().next()
}

/// Opens a BWT or a store. A file that is something else by its name is not called damaged.
pub fn open_own(path: Option<&Path>) -> Result<Input> {
    if let Some(path) = named(path).filter(|path| !is_stream(path))
        && let Some(what) = by_ending(path)
        && beginning(path)? == Beginning::Other
    {
        return Err(failure!("{}: not a BWT; by its name it is {what}", escape::path(path)));
    }
    Input::open(path)
}

pub fn open_bwt(path: Option<&Path>, resources: &Resources) -> Result<BwtReader> {
    if let Some(index) = indexes_at(path, None)?.first() {
        return Err(failure!(
            "{}: this is {}'s index, which only verify, stats and extract read; for a BWT of its \
             sequences, pipe ibb-inspect extract into ibb-prep --names | ibb-build -o x.ibb",
            index.name(),
            index.tool()
        ));
    }
    BwtReader::open(open_own(path)?, resources)
}

fn by_ending(path: &Path) -> Option<String> {
    let ends_in = |suffix: &&str| path.as_os_str().as_bytes().ends_with(suffix.as_bytes());
    if let Some((_, what)) = FOREIGN.iter().find(|(suffixes, _)| suffixes.iter().any(ends_in)) {
        return Some(format!("{what}, and IBB does not read it"));
    }
    let tool = ibb_presets::ALL.iter().find(|preset| preset.suffixes().iter().any(ends_in))?;
    Some(match tool.companions() {
        Some(_) => format!("a file that {} keeps beside a BWT; name the BWT itself", tool.name),
        None => format!("one file of {}'s index; put the others beside it", tool.name),
    })
}
