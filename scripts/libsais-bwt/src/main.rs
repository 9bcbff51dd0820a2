//! The BWT of a FASTA file by suffix sorting: an independent answer, and the time to beat.
//!
//! Prints what `ibb-build --format text` prints. Takes plain upper-case FASTA below 2^31 symbols,
//! with no empty record, and five bytes of memory for each base.

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::{env, ptr, thread};

const SYMBOLS: &[u8; 6] = b"$ACGTN";

/// Asks for huge pages under the vector's capacity; suffix sorting is much faster on them.
fn on_huge_pages<T>(vector: Vec<T>) -> Vec<T> {
    let page = vector.as_ptr() as usize & !4095;
    // SAFETY: this advice changes no contents, and the kernel rejects a range that is not mapped.
    unsafe { libc::madvise(page as _, vector.capacity() * size_of::<T>(), libc::MADV_HUGEPAGE) };
    vector
}

/// The sequences as symbol codes, each followed by a 0.
fn read_text(path: &str) -> io::Result<Vec<u8>> {
    let mut codes = [5; 256];
    (1..5).for_each(|code| codes[usize::from(SYMBOLS[code])] = code as u8);
    let mut text = on_huge_pages(Vec::with_capacity(fs::metadata(path)?.len() as usize));
    let mut reader = BufReader::with_capacity(1 << 20, File::open(path)?);
    let mut line = Vec::new();
    while reader.read_until(b'\n', &mut line)? > 0 {
        if line[0] != b'>' {
            text.extend(line.trim_ascii_end().iter().map(|&letter| codes[usize::from(letter)]));
        } else if !text.is_empty() {
            text.push(0);
        }
        line.clear();
    }
    text.push(0);
    Ok(text)
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, path, threads] = &env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: libsais-bwt FASTA THREADS".into());
    };
    let threads: usize = threads.parse()?;
    let mut text = read_text(path)?;
    let mut rows = on_huge_pages(vec![0; text.len()]);
    let length = i32::try_from(text.len())?;
    // SAFETY: `text` and `rows` both hold `length` items.
    let status = unsafe {
        let sort = libsais_sys::libsais::libsais_gsa_omp;
        sort(text.as_ptr(), rows.as_mut_ptr(), length, 0, ptr::null_mut(), threads as i32)
    };
    if status != 0 {
        return Err(format!("libsais failed with status {status}").into());
    }
    let symbol_before = |start: i32| start.checked_sub(1).and_then(|at| text.get(at as usize));
    thread::scope(|scope| {
        for part in rows.chunks_mut(text.len().div_ceil(threads)) {
            scope.spawn(|| {
                part.iter_mut()
                    .for_each(|row| *row = symbol_before(*row).map_or(0, |&code| code.into()))
            });
        }
    });
    text.iter_mut().zip(&rows).for_each(|(byte, &code)| *byte = SYMBOLS[code as usize]);
    let mut out = io::stdout().lock();
    out.write_all(&text)?;
    Ok(out.write_all(b"\n")?)
}
