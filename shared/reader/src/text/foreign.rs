//! Files that people take for sequence files, and what to do with each.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::parse::letters::is_nucleotide;
use ibb_runtime::error::Result;
use ibb_runtime::failure;

const SAMTOOLS: &str = "convert it with samtools fastq";
const SEQRET: &str = "convert it to FASTA, for instance with any2fasta or seqret";
const BASECALL: &str = "give the FASTQ that the basecaller makes of it";
const FETCH: &str = "a download has failed, so fetch the file again";
const SAVE: &str = "save it as plain text in UTF-8";
const GENOME: &str = "give the FASTA file of the genome";
const EXTRACT: &str = "ibb-inspect extract prints its sequences";

/// The ways a file may begin, what it then is, and the remedy.
const KINDS: &[(&[&[u8]], &str, &str)] = &[
    (&[b"CRAM\x01", b"CRAM\x02", b"CRAM\x03", b"CRAM\x04"], "a CRAM file", SAMTOOLS),
    (&[b"@HD\tVN:", b"@HD\tSO:", b"@SQ\tSN:", b"@RG\tID:", b"@PG\tID:"], "a SAM file", SAMTOOLS),
    (&[b"LOCUS "], "a GenBank file", SEQRET),
    (&[b"ID   "], "an EMBL file", SEQRET),
    (&[b"CLUSTAL", b"# STOCKHOLM", b"#NEXUS"], "an alignment", SEQRET),
    (&[b"\x43\x27\x41\x1a", b"\x1a\x41\x27\x43"], "a 2bit file", "convert it with twoBitToFa"),
    (&[b"NCBI.sra"], "an SRA archive", "convert it with fasterq-dump"),
    (&[b"\x89HDF\r\n"], "an HDF5 or FAST5 file", BASECALL),
    (&[b"\x8bPOD\r\n"], "a POD5 file", BASECALL),
    (&[b"##gff"], "a GFF annotation", GENOME),
    (&[b"##fileformat=VCF", b"BCF\x02"], "a VCF or BCF file", GENOME),
    (&[b"PK\x03\x04", b"PK\x05\x06"], "a zip archive", "unpack it, or pipe in unzip -p"),
    (&[b"7z\xbc\xaf\x27\x1c", b"Rar!\x1a\x07"], "a 7z or RAR archive", "unpack it"),
    (&[b"\x1f\x9d"], "a file made by compress (.Z)", "pipe in gzip -dc"),
    (&[b"\x02\x21\x4c\x18"], "lz4 in its legacy format", "pipe in lz4 -dc"),
    (&[b"\x5d\0\0", b"LZIP\x01"], "an lzma or lzip file", "pipe in xz -dc"),
    (&[b"<"], "an HTML or XML page", FETCH),
    (&[b"{\"", b"{\n"], "JSON", FETCH),
    (&[b"version https://git-lfs"], "a Git LFS pointer", "run git lfs pull"),
    (&[b"{\\rtf", b"%PDF", b"\xd0\xcf\x11\xe0"], "a formatted document", SAVE),
    (&[b"\xff\xfe\0\0", b"\0\0\xfe\xff"], "UTF-32 text", SAVE),
    (&[b"\x89IBBWRD"], "a word store", "give it to ibb-build, or name the files it was made from"),
    (&[b"\x89IBB", b"RLD\x03", b"BRE\x01", b"\x93NUMPY"], "a BWT", EXTRACT),
];

/// Fails, with the remedy, if a text that begins with these 512 bytes is of a known other kind.
pub fn refuse(head: &[u8]) -> Result<()> {
    match recognise(head) {
        Some((kind, remedy)) => Err(failure!("this is {kind}, not FASTA, FASTQ or BAM; {remedy}")),
        None => Ok(()),
    }
}

fn recognise(head: &[u8]) -> Option<(&'static str, &'static str)> {
    if matches!(head.get(257..263), Some(b"ustar\0" | b"ustar ")) && head[..257].contains(&0) {
        return Some(("a tar archive", "unpack it, or pipe in tar -xOf"));
    }
    let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
    let begins = |signatures: &[&[u8]]| signatures.iter().any(|start| text.starts_with(start));
    let known = KINDS.iter().find(|(signatures, ..)| begins(signatures));
    let known = known.map(|&(_, kind, remedy)| (kind, remedy));
    let mut lines = text.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii);
    let line = lines.find(|line| !matches!(line, [] | [b'#', ..]));
    known.or_else(|| recognise_line(line?))
}

fn recognise_line(line: &[u8]) -> Option<(&'static str, &'static str)> {
    let fields: Vec<_> = line.split(|&byte| byte == b'\t').collect();
    let is_number = |field: &[u8]| !field.is_empty() && field.iter().all(u8::is_ascii_digit);
    // A line of nucleotide codes is a sequence, whatever else it might be.
    let is_sequence = fields.iter().copied().flatten().copied().all(is_nucleotide);
    let path = Path::new(OsStr::from_bytes(line));
    match fields[..] {
        _ if is_sequence || matches!(line, [b'>' | b'@' | b';', ..]) => None,
        [_, flag, _, position, quality, _, ..]
            if [flag, position, quality].map(is_number) == [true; 3] =>
        {
            Some(("a SAM file", SAMTOOLS))
        }
        [b"H", _, ..] | [b"S" | b"L" | b"P" | b"W", _, _, ..] => {
            Some(("a GFA graph", "convert it with gfatools gfa2fa"))
        }
        _ if path.is_file() || has_sequence_extension(line) => {
            Some(("a list of paths", "give it to ibb-prep as --file-list LIST"))
        }
        _ => None,
    }
}

fn has_sequence_extension(path: &[u8]) -> bool {
    const EXTENSIONS: [&[u8]; 6] = [b"fa", b"fasta", b"fna", b"fq", b"fastq", b"bam"];
    // The last part may be a compressor's.
    let parts: Vec<_> = path.split(|&byte| byte == b'.').skip(1).collect();
    parts.iter().rev().take(2).any(|part| EXTENSIONS.contains(part))
}
