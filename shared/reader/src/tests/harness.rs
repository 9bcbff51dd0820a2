//! Reads files under a random plan, and gathers all that the reader delivers.

use std::io::Write;
use std::path::PathBuf;

use fastrand::Rng;

use crate::batch::Hole;
use crate::counts::ReadCounts;
use crate::plan::Plan;
use crate::reading::read_adjusted;
use crate::rules::ReadOptions;
use crate::text::Inflation;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::process::report;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;

#[derive(Debug, Default, PartialEq)]
pub struct Collection {
    pub sequences: Vec<String>,
    pub headers: String,
    pub holes: Vec<Hole>,
    pub masks: Vec<std::ops::Range<u64>>,
}

pub fn draw(random: &mut Rng, letters: &str, length: usize) -> String {
    (0..length).map(|_| char::from(*random.choice(letters.as_bytes()).unwrap())).collect()
}

/// Without `random`, one thread reads the files from front to back, and zlib inflates them.
pub fn collect(
    files: &[Vec<u8>],
    options: &ReadOptions,
    random: Option<&mut Rng>,
) -> Result<(Collection, ReadCounts), String> {
    report::silence();
    let folder = tempfile::tempdir().unwrap();
    let paths: Vec<PathBuf> = (0..files.len()).map(|n| folder.path().join(n.to_string())).collect();
    paths.iter().zip(files).for_each(|(path, bytes)| std::fs::write(path, bytes).unwrap());
    let threads = random.as_ref().map_or(1, |random| 1 + random.get_seed() as usize % 3);
    let resources = Resources { threads, memory: 1 << 30, scratch: Scratch::new(folder.path()) };
    let adjust = |plan: &mut Plan| match random {
        Some(random) => {
            plan.chunk_bytes = 1 << random.usize(if threads == 1 { 0..12 } else { 6..12 });
            plan.chunk_bytes += random.usize(..plan.chunk_bytes);
            plan.cpu = random.choice(Cpu::available().collect::<Vec<_>>()).unwrap();
            plan.look_ahead = random.u64(..3000);
            let (segments, segment_text) = (random.usize(1..5), 600 << random.usize(..8));
            plan.inflation = Some(Inflation { segments, segment_text });
            plan.largest_serial_file = 0;
            // Large files in the smallest chunks would take too long.
            plan.chunk_bytes = plan.chunk_bytes.max(files.concat().len() / 20_000 * 64);
        }
        None => (plan.quick, plan.inflation) = (false, None),
    };
    let (mut all, mut open, mut done) = (Collection::default(), String::new(), 0);
    let counts = read_adjusted(&paths, options, &resources, adjust, |batch| {
        assert!(batch.holes.iter().all(|hole| hole.start >= done), "a hole came too late");
        assert!(batch.masks.iter().all(|mask| mask.start >= done), "a mask came too late");
        let mut letters = batch.letters.iter().map(|symbol| char::from(symbol.letter()));
        for (start, end) in [0].iter().chain(&batch.ends).zip(&batch.ends) {
            open.extend(letters.by_ref().take((end - start) as usize));
            done += open.len() as u64;
            all.sequences.push(std::mem::take(&mut open));
        }
        open.extend(letters);
        let headers = str::from_utf8(&batch.headers).unwrap();
        assert!(!options.keep_headers || headers.lines().count() == batch.ends.len());
        all.headers += headers;
        all.holes.extend(&batch.holes);
        all.masks.extend_from_slice(&batch.masks);
        Ok(())
    });
    let counts =
        counts.map_err(|error| error.to_string().replace(folder.path().to_str().unwrap(), ""))?;
    assert_eq!((counts.sequences, counts.bases, &open[..]), (all.sequences.len() as u64, done, ""));
    Ok((all, counts))
}

pub fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}
