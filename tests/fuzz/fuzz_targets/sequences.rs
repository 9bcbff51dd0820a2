//! Three bytes of choices, then a sequence file. Small chunks through needletail must give what
//! the tolerant parser alone gives.

#![no_main]

use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

use ibb_fuzz::{check_message, resources};
use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::process::report;
use ibb_shared::sequences::{Batch, Plan, ReadOptions, ReadCounts, read_adjusted};
use ibb_shared::settings::{Ambiguous};
use tempfile::NamedTempFile;

/// A few compressed bytes can stand for gigabytes, which is no fault but wastes the fuzzer's time.
const ENOUGH: usize = 1 << 16;

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

fn read(options: &ReadOptions, adjust: impl FnOnce(&mut Plan)) -> Result<(Batch, ReadCounts)> {
    let mut all = Batch::default();
    let tally = read_adjusted(&[FILE.path().into()], options, &resources(), adjust, |batch| {
        assert!(batch.ends.iter().chain(&[batch.letters.len() as u32]).is_sorted());
        all.ends.extend(batch.ends.iter().map(|end| all.letters.len() as u32 + end));
        all.letters.extend_from(&batch.letters, 0..batch.letters.len());
        all.headers.extend(&batch.headers);
        all.holes.extend(&batch.holes);
        let size = all.letters.len() + all.ends.len() + all.headers.len();
        if size < ENOUGH { Ok(()) } else { Err(failure!("enough")) }
    })?;
    Ok((all, tally))
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    use Ambiguous::{Drop, Error, Keep, Skip, Split};
    let Some((choices, file)) = data.split_first_chunk::<3>() else { return };
    let [rules, chunk, cpu] = choices.map(usize::from);
    report::silence();
    FILE.as_file().write_all_at(file, 0).unwrap();
    FILE.as_file().set_len(file.len() as u64).unwrap();
    let options = ReadOptions {
        ambiguous: [Keep, Drop, Split, Skip, Error][rules % 5],
        rules: ibb_shared::sequences::LetterRules { lists_holes: rules & 8 != 0, ..Default::default() },
        keep_headers: rules & 16 != 0,
    };
    let plain = read(&options, |plan| (plan.quick, plan.chunk_bytes) = (false, 1 << 13));
    let quick = read(&options, |plan| {
        plan.chunk_bytes = 1 + chunk * chunk / 16;
        plan.cpu = Cpu::available().take(1 + cpu % 3).last().unwrap();
    });
    match (plain, quick) {
        (Ok(plain), Ok(quick)) => assert_eq!(plain, quick),
        (Err(plain), Err(quick)) => {
            let lines = [plain, quick].map(|error| {
                let place = check_message(&error).split(": ").nth(1).map(str::to_owned);
                place.filter(|place| place.starts_with("line "))
            });
            if let [Some(plain), Some(quick)] = lines {
                assert_eq!(plain, quick);
            }
        }
        (plain, quick) => panic!("{plain:?} but {quick:?}"),
    }
});
