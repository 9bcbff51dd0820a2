//! Four bytes of choices, then a sequence file. Small chunks, the quick parsers and the parallel
//! inflation of gzip must give what reading the file from front to back gives.

#![no_main]

use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

use ibb_dna::settings::Ambiguous;
use ibb_fuzz::{check_message, resources};
use ibb_reader::{
    Batch, HeaderText, Inflation, LetterRules, Meaning, Plan, ReadCounts, ReadOptions,
    read_adjusted,
};
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report;
use tempfile::NamedTempFile;

/// A few compressed bytes can stand for gigabytes, which is no fault but wastes the fuzzer's time.
const ENOUGH: usize = 1 << 16;

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

fn read(options: &ReadOptions, adjust: impl FnOnce(&mut Plan)) -> Result<(Batch, ReadCounts)> {
    let mut all = Batch::default();
    let counts = read_adjusted(&[FILE.path().into()], options, &resources(), adjust, |batch| {
        assert!(batch.ends.iter().chain(&[batch.letters.len() as u32]).is_sorted());
        let headers = batch.headers.iter().filter(|&&byte| byte == b'\n').count();
        assert_eq!(headers, if options.keep_headers { batch.ends.len() } else { 0 });
        all.ends.extend(batch.ends.iter().map(|end| all.letters.len() as u32 + end));
        all.letters.extend_from(&batch.letters, 0..batch.letters.len());
        all.headers.extend(&batch.headers);
        all.holes.extend(&batch.holes);
        all.masks.extend_from_slice(&batch.masks);
        let size = all.letters.len() + all.ends.len() + all.headers.len();
        if size < ENOUGH { Ok(()) } else { Err(failure!("enough")) }
    })?;
    Ok((all, counts))
}

fn options(letters: usize, flags: usize) -> ReadOptions {
    use Ambiguous::{Drop, Error, Keep, Skip, Split};
    let has = |bit: usize| flags >> bit & 1 == 1;
    ReadOptions {
        ambiguous: [Keep, Drop, Split, Skip, Error][letters % 5],
        rules: LetterRules {
            tool: "a tool",
            uracil: [Meaning::Base, Meaning::Ambiguous, Meaning::Ignored][letters / 5 % 3],
            dot: if has(0) { Meaning::Ignored } else { Meaning::Ambiguous },
            header_text: if has(1) { HeaderText::Line } else { HeaderText::Name },
            lists_holes: has(2),
            lists_masks: has(3),
            drops_blank_records: has(4),
            drops_final_gap: has(5),
            joins_dropped_names: has(7),
            counts_stray_characters: letters >= 240,
            ..LetterRules::OWN
        },
        keep_headers: has(6),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((choices, file)) = data.split_first_chunk::<4>() else { return };
    let [letters, flags, chunk, machine] = choices.map(usize::from);
    report::silence();
    FILE.as_file().write_all_at(file, 0).unwrap();
    FILE.as_file().set_len(file.len() as u64).unwrap();
    let options = options(letters, flags);
    let plain = read(&options, |plan| (plan.quick, plan.chunk_bytes) = (false, 1 << 13));
    let quick = read(&options, |plan| {
        plan.chunk_bytes = 1 + chunk * chunk / 16;
        plan.cpu = Cpu::available().take(1 + machine % 4).last().unwrap();
        let (segments, segment_text) = (1 + machine / 4 % 4, 128 * (1 + machine / 16));
        plan.inflation = Some(Inflation { segments, segment_text });
    });
    match (plain, quick) {
        (Ok(plain), Ok(quick)) => assert_eq!(plain, quick),
        (Err(plain), Err(quick)) => {
            let places = [plain, quick].map(|error| {
                let place = check_message(&error).split(": ").nth(1).map(str::to_owned);
                place.filter(|place| place.starts_with("line "))
            });
            if let [Some(plain), Some(quick)] = places {
                assert_eq!(plain, quick);
            }
        }
        (plain, quick) => panic!("{plain:?} but {quick:?}"),
    }
});
