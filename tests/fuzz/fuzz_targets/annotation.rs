//! A byte of choices, then a GTF, a GFF3 or a list of junctions for a small genome. One that is
//! accepted must give whole strings of letters to sort.

#![no_main]

use std::ffi::OsString;
use std::fs;
use std::sync::LazyLock;

use ibb_dna::alphabet::Symbol;
use ibb_formats::attachment::Attachments;
use ibb_fuzz::{check_message, resources};
use ibb_presets::FolderInput;
use ibb_runtime::process::report;
use tempfile::TempDir;

const GENOME: &str = ">chr1\nGTAAGNNCTACGTGTAGAGGCAGTTTTTTTTTTATACGATTACAGGTCAG\n>2\n>3\nNACGTN\n";

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("x.fa"), GENOME).unwrap();
    folder
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choices, text)) = data.split_first() else { return };
    report::silence();
    let path = FOLDER.path().join("annotation");
    fs::write(&path, text).unwrap();
    let kind = if choices & 1 == 0 { "sjdbGTFfile" } else { "sjdbFileChrStartEnd" };
    let options: [(&str, OsString); 5] = [
        (kind, path.into()),
        (
            "sjdbGTFtagExonParentTranscript",
            ["transcript_id", "Parent"][usize::from(choices >> 1 & 1)].into(),
        ),
        ("sjdbGTFchrPrefix", ["-", "chr"][usize::from(choices >> 2 & 1)].into()),
        ("genomeChrBinNbits", ["1", "8"][usize::from(choices >> 3 & 1)].into()),
        ("sjdbOverhang", (1 + 9 * (choices >> 4)).to_string().into()),
    ];
    let input = FolderInput {
        files: &[FOLDER.path().join("x.fa")],
        annotation: None,
        options: &options.map(|(name, value)| (name.to_owned(), value)),
    };
    let folder = ibb_presets::ALL.iter().find_map(|preset| preset.folder()).unwrap();
    let resources = resources();
    let mut attachments = Attachments::new(&resources.scratch);
    let mut is_string_open = false;
    let prepared = (folder.prepare)(&input, &resources, &mut attachments, &mut |letters, ends| {
        assert!(letters.iter().all(|letter| letter != Symbol::Marker));
        assert!(ends.iter().all(|&end| letters.get(end as usize - 1) == Symbol::N));
        is_string_open = ends.last().map_or(0, |&end| end as usize) < letters.len();
        Ok(())
    });
    match prepared {
        Ok(_) => assert!(!is_string_open),
        Err(error) => drop(check_message(&error)),
    }
});
