//! The BWT of a FASTA file by suffix sorting: an independent answer, and the time to beat.
//!
//! Prints what `ibb-build --format text` prints, and on request writes the files of `ibb-inspect
//! arrays`. Takes plain upper-case FASTA below 2^31 symbols, with no empty record. It needs five
//! bytes of memory for each base, or nine with the LCP array or the document array.

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::{env, ptr, thread};

const USAGE: &str = "usage: libsais-bwt FASTA THREADS [--lcp FILE] [--sa FILE] [--da FILE]";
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

/// Replaces each item with what `change` makes of it.
fn change_all(items: &mut [i32], threads: usize, change: impl Fn(i32) -> i32 + Sync) {
    thread::scope(|scope| {
        for part in items.chunks_mut(items.len().div_ceil(threads)) {
            scope.spawn(|| part.iter_mut().for_each(|item| *item = change(*item)));
        }
    });
}

/// Writes what `value` makes of each row's suffix, in four bytes. It takes a block at a time, so
/// that no array costs memory of its own.
fn write_array(
    path: &str,
    rows: &[i32],
    threads: usize,
    value: impl Fn(i32) -> i32 + Sync,
) -> io::Result<()> {
    let (mut file, mut block) = (File::create(path)?, Vec::new());
    for rows in rows.chunks(1 << 20) {
        rows.clone_into(&mut block);
        change_all(&mut block, threads, |start| value(start).to_le());
        // SAFETY: any initialised integers can be read as bytes.
        file.write_all(unsafe { block.align_to::<u8>().1 })?;
    }
    Ok(())
}

fn succeeded(status: i32) -> Result<(), String> {
    if status == 0 { Ok(()) } else { Err(format!("libsais failed with status {status}")) }
}

/// The LCP of each suffix, in text order.
fn permuted_lcp(text: &[u8], rows: &[i32], threads: usize) -> Result<Vec<i32>, String> {
    let mut values = on_huge_pages(vec![0; text.len()]);
    // SAFETY: all three hold as many items, and `rows` is the suffix array of `text`.
    succeeded(unsafe {
        let compute = libsais_sys::libsais::libsais_plcp_gsa_omp;
        compute(
            text.as_ptr(),
            rows.as_ptr(),
            values.as_mut_ptr(),
            rows.len() as i32,
            threads as i32,
        )
    })?;
    Ok(values)
}

/// The sequence of each position; a marker belongs to the one that it ends.
fn sequence_numbers(text: &[u8]) -> Vec<i32> {
    let (mut numbers, mut markers) = (on_huge_pages(Vec::with_capacity(text.len())), 0);
    numbers.extend(text.iter().map(|&code| {
        markers += i32::from(code == 0);
        markers - i32::from(code == 0)
    }));
    numbers
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, path, threads, flags @ ..] = &env::args().collect::<Vec<_>>()[..] else {
        return Err(USAGE.into());
    };
    let (arrays, []) = flags.as_chunks::<2>() else { return Err(USAGE.into()) };
    if arrays.iter().any(|[flag, _]| !["--lcp", "--sa", "--da"].contains(&flag.as_str())) {
        return Err(USAGE.into());
    }
    let threads: usize = threads.parse()?;
    let mut text = read_text(path)?;
    let mut rows = on_huge_pages(vec![0; text.len()]);
    let length = i32::try_from(text.len())?;
    // SAFETY: `text` and `rows` both hold `length` items.
    succeeded(unsafe {
        let sort = libsais_sys::libsais::libsais_gsa_omp;
        sort(text.as_ptr(), rows.as_mut_ptr(), length, 0, ptr::null_mut(), threads as i32)
    })?;
    for [flag, file] in arrays {
        let by_position = match flag.as_str() {
            "--lcp" => permuted_lcp(&text, &rows, threads)?,
            "--da" => sequence_numbers(&text),
            _ => {
                write_array(file, &rows, threads, |start| start)?;
                continue;
            }
        };
        write_array(file, &rows, threads, |start| by_position[start as usize])?;
    }
    let symbol_before = |start: i32| start.checked_sub(1).and_then(|at| text.get(at as usize));
    change_all(&mut rows, threads, |start| symbol_before(start).map_or(0, |&code| code.into()));
    text.iter_mut().zip(&rows).for_each(|(byte, &code)| *byte = SYMBOLS[code as usize]);
    let mut out = io::stdout().lock();
    out.write_all(&text)?;
    Ok(out.write_all(b"\n")?)
}
