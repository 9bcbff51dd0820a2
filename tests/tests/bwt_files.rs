//! The readers and writers of the five formats, called directly so that every offset of a file
//! can be damaged in turn.

use std::fs;
use std::io::Cursor;

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Run, RunReader, RunSource, SymbolSource, Symbols, push_run};
use ibb_formats::attachment::Attachments;
use ibb_formats::bwt::{self, BwtReader, Format};
use ibb_formats::manifest::Manifest;
use ibb_formats::store::StoreReader;
use ibb_runtime::error::Result;
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;
use ibb_tests::{Sandbox, fixture};
use sha2::{Digest, Sha256};

fn resources(threads: usize) -> Resources {
    Resources { threads, memory: 64 << 20, scratch: Scratch::new(&std::env::temp_dir()) }
}

fn data(name: &str) -> Vec<u8> {
    fs::read(fixture(name)).unwrap()
}

fn open(file: &[u8]) -> Result<BwtReader> {
    BwtReader::new(Cursor::new(file.to_vec()), "the file", &resources(2))
}

fn read(file: &[u8]) -> Result<Symbols> {
    let (mut reader, mut all, mut chunk) = (open(file)?, Symbols::default(), Symbols::default());
    while reader.next_chunk(&mut chunk)? {
        all.extend_from(&chunk, 0..chunk.len());
    }
    Ok(all)
}

fn written(write: impl FnOnce(&mut Output) -> Result<()>) -> Result<Vec<u8>> {
    let sandbox = Sandbox::default();
    let mut output = Output::create(Some(&sandbox.path("out")), Content::Binary)?;
    write(&mut output)?;
    output.commit().map(|()| sandbox.read("out"))
}

fn converted(file: &[u8], format: Format) -> Result<Vec<u8>> {
    written(|output| bwt::convert(open(file)?, format, output, &resources(2)))
}

/// Delivers a string in chunks of one size.
struct Chunks<'a> {
    symbols: &'a Symbols,
    size: usize,
    start: usize,
}

impl SymbolSource for Chunks<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        let end = self.symbols.len().min(self.start + self.size);
        chunk.clear();
        chunk.extend_from(self.symbols, std::mem::replace(&mut self.start, end)..end);
        Ok(!chunk.is_empty())
    }
}

fn encoded(symbols: &Symbols, size: usize, format: Format, threads: usize) -> Result<Vec<u8>> {
    let mut manifest = Manifest::default();
    symbols.add_counts_to(&mut manifest.counts);
    manifest.settings.collation = format.collation().unwrap_or_default();
    let (mut source, resources) = (Chunks { symbols, size, start: 0 }, resources(threads));
    let none = Attachments::new(&resources.scratch);
    written(|output| bwt::write(&mut source, &manifest, &none, format, output, &resources))
}

/// Every truncation, a flipped bit at every offset, and one byte too many.
fn damaged_forms(file: &[u8]) -> impl Iterator<Item = (String, Vec<u8>)> {
    let cut = (0..file.len()).map(|length| (format!("cut to {length}"), file[..length].to_vec()));
    let flipped = (0..8 * file.len()).map(|bit| {
        let mut copy = file.to_vec();
        copy[bit / 8] ^= 1 << (bit % 8);
        (format!("bit {bit} flipped"), copy)
    });
    cut.chain(flipped).chain([("one byte longer".to_owned(), [file, &[0]].concat())])
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, damage: &str) {
    let message = result.err().unwrap_or_else(|| panic!("accepted with {damage}")).to_string();
    assert!(message.starts_with("the file: "), "{damage}: {message}");
}

#[test]
fn every_format_gives_back_its_symbols_however_they_were_chunked() {
    let mut random = fastrand::Rng::with_seed(5);
    let lengths = [0, 1, 63, 64, 65, 4096, 4097, (1 << 18) + 1, 1 << 20, (2 << 20) + 77];
    for (round, length) in lengths.into_iter().enumerate() {
        let mut symbols = Symbols::default();
        while symbols.len() < length {
            let longest = [2, 40, 700_000][(round + symbols.len() / 300_000) % 3];
            let symbol = if symbols.is_empty() { 0 } else { random.usize(..6) };
            let run = random.usize(1..=longest).min(length - symbols.len());
            symbols.push_run(Symbol::ALL[symbol], run);
        }
        for format in [Format::Ibb, Format::Text, Format::Fmd, Format::Bre, Format::Npy] {
            let file = encoded(&symbols, 1 << 20, format, 1).unwrap();
            assert!(file == encoded(&symbols, 9_973, format, 3).unwrap(), "{format:?} {length}");
            assert!(read(&file).unwrap() == symbols, "{format:?} {length}");
            assert!(converted(&file, format).unwrap() == file, "{format:?} {length}");
        }
    }
}

/// Delivers runs in batches of one size.
struct Batches(std::vec::IntoIter<Run>, usize);

impl RunSource for Batches {
    fn read(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        self.0.by_ref().take(self.1).for_each(|run| push_run(runs, run));
        Ok(self.0.len() > 0)
    }
}

#[test]
fn runs_give_the_same_files_as_their_symbols() {
    let mut random = fastrand::Rng::with_seed(7);
    let (mut runs, mut symbols) = (Vec::new(), Symbols::default());
    for number in 0..200_000 {
        // Neighbours often have one symbol, so that runs go on across batches.
        let symbol = Symbol::ALL[if number == 0 { 0 } else { random.usize(..6) }];
        let length = random.usize(1..if number % 40_000 == 9 { 1_500_000 } else { 9 });
        runs.push(Run::new(symbol, length as u64));
        symbols.push_run(symbol, length);
    }
    for format in [Format::Ibb, Format::Text, Format::Fmd, Format::Bre, Format::Npy] {
        let expected = encoded(&symbols, 1 << 20, format, 1).unwrap();
        let mut manifest = Manifest::default();
        symbols.add_counts_to(&mut manifest.counts);
        manifest.settings.collation = format.collation().unwrap_or_default();
        for (batch, threads) in [(333, 3), (150_000, 1)] {
            let mut source = RunReader::new(Batches(runs.clone().into_iter(), batch));
            let resources = resources(threads);
            let none = Attachments::new(&resources.scratch);
            let file =
                written(|out| bwt::write(&mut source, &manifest, &none, format, out, &resources));
            assert!(file.unwrap() == expected, "{format:?} in batches of {batch}");
        }
    }
}

#[test]
fn a_text_may_be_saved_as_editors_do() {
    let expected = Symbols::from_letters(b"AC$").unwrap();
    for file in ["\u{feff}AC$\r\n", "AC$\r", "AC$ \t\n\n\n", "AC$\r\n\x1a"] {
        assert!(read(file.as_bytes()).unwrap() == expected, "{file:?}");
    }
}

#[test]
fn our_format_takes_about_two_bits_a_base_and_less_on_long_runs() {
    let mut random = fastrand::Rng::with_seed(6);
    let mut symbol = |_| Symbol::ALL[if random.u8(..150) == 0 { 0 } else { random.usize(1..5) }];
    let reads: Symbols = (0..200_000).map(&mut symbol).collect();
    let mut runs = Symbols::default();
    (0..200).for_each(|run| runs.push_run(symbol(run), 1000));
    let bits = |bwt| encoded(bwt, 1 << 20, Format::Ibb, 1).unwrap().len() as f64 * 8.0 / 200_000.0;
    assert!(bits(&reads) < 2.15 && bits(&runs) < 0.2, "{} {}", bits(&reads), bits(&runs));
}

#[test]
fn symbols_that_disagree_with_the_manifest_are_not_written() {
    let symbols = Symbols::from_letters(b"AC$").unwrap();
    let manifest = Manifest { counts: [1, 1, 0, 1, 0, 0], ..Manifest::default() };
    for threads in [1, 2] {
        let (mut source, resources) =
            (Chunks { symbols: &symbols, size: 2, start: 0 }, resources(threads));
        let none = Attachments::new(&resources.scratch);
        let result =
            written(|out| bwt::write(&mut source, &manifest, &none, Format::Ibb, out, &resources));
        assert!(result.unwrap_err().to_string().contains("symbol counts"));
    }
}

#[test]
fn the_files_of_ropebwt3_convert_into_one_another() {
    for name in ["tiny", "mixed", "runs"] {
        let [fmd, bre] =
            ["fmd", "bre"].map(|extension| data(&format!("golden/{name}.{extension}")));
        let [ibb, text] =
            [Format::Ibb, Format::Text].map(|format| converted(&bre, format).unwrap());
        assert!(name == "runs" || text == data(&format!("golden/{name}.plain")));
        for file in [&fmd, &bre, &ibb, &text] {
            assert!(converted(file, Format::Fmd).unwrap() == fmd, "{name}");
            assert!(converted(file, Format::Bre).unwrap() == bre, "{name}");
            assert!(converted(file, Format::Ibb).unwrap() == ibb, "{name}");
        }
    }
}

#[test]
fn runs_of_billions_convert_without_being_expanded() {
    let fmd = data("golden/huge.fmd");
    assert!(converted(&data("golden/huge.bre"), Format::Fmd).unwrap() == fmd);
    assert!(converted(&converted(&fmd, Format::Bre).unwrap(), Format::Fmd).unwrap() == fmd);
}

#[test]
fn an_fmd_file_crosses_a_superblock_as_ropebwt3_does() {
    let period = Symbols::from_letters(&b"ACGTN$".repeat(100_000)).unwrap();
    let mut symbols = Symbols::default();
    (0..170).for_each(|_| symbols.extend_from(&period, 0..period.len()));
    let file = encoded(&symbols, 1 << 20, Format::Fmd, 2).unwrap();
    let digest: String = Sha256::digest(&file).iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(digest, "13d6511d9831bed5b169972d15f6c175f0709573f233dcccd897792523144ee1");
    assert!(read(&file).unwrap() == symbols);
}

#[test]
fn n_never_moves_between_formats_that_sort_it_differently() {
    for (name, format) in [
        ("mixed.fmd", Format::Npy),
        ("mixed.bre", Format::Npy),
        ("mixed.plain", Format::Npy),
        ("mixed.npy", Format::Fmd),
        ("mixed.npy", Format::Text),
    ] {
        let message = converted(&data(&format!("golden/{name}")), format).unwrap_err().to_string();
        assert!(message.contains("before T"), "{name}: {message}");
    }
    for (name, by_way_of) in [("acgt.npy", Format::Fmd), ("mixed.npy", Format::Ibb)] {
        let npy = data(&format!("golden/{name}"));
        assert!(converted(&converted(&npy, by_way_of).unwrap(), Format::Npy).unwrap() == npy);
    }
}

#[test]
fn any_damage_to_a_store_is_refused() {
    let read_store =
        |file: &[u8]| StoreReader::new(file, "the file")?.finish(&resources(1).scratch).map(drop);
    let store = data("version1.words");
    read_store(&store).unwrap();
    damaged_forms(&store).for_each(|(damage, file)| assert_refused(read_store(&file), &damage));
}

#[test]
fn any_damage_to_our_bwt_file_or_an_fmd_file_is_refused() {
    let with_lz4 = converted(&[&b"A".repeat(5000)[..], b"$\n"].concat(), Format::Ibb).unwrap();
    for file in [data("version1.ibb"), with_lz4, data("golden/tiny.fmd")] {
        read(&file).unwrap();
        damaged_forms(&file).for_each(|(damage, file)| assert_refused(read(&file), &damage));
    }
}

#[test]
fn formats_without_checksums_notice_truncation_and_survive_the_rest() {
    let npy = converted(b"TGTCCAAAG$AA$AA\n", Format::Npy).unwrap();
    for whole in [data("golden/tiny.bre"), npy] {
        for (damage, file) in damaged_forms(&whole) {
            let result = read(&file);
            if file.len() != whole.len() || result.is_err() {
                assert_refused(result, &damage);
            }
        }
    }
}

#[test]
fn what_is_no_bwt_is_named() {
    let cases: [(&[u8], &str); 9] = [
        (b"", "empty"),
        (b"RB\x02\0\x40\0\0\0", "FMR format, which IBB does not read; convert it to FMD"),
        (b"\xff\xfeA\0$\0\n\0", "UTF-16"),
        (b"\x28\xb5\x2f\xfd\x04", "compressed"),
        (b">read\nACGT\n", "run ibb-prep"),
        (b"ACGT\n", "has no $"),
        (b"AC$\nGT\n", r"byte 4 is '\n'"),
        (b"AC$\x1bT\n", r"byte 4 is '\u{1b}'"),
        (&data("version1.words"), "run ibb-build"),
    ];
    for (file, phrase) in cases {
        let message = read(file).unwrap_err().to_string();
        assert!(message.contains(phrase), "{message}");
    }
}
