//! STAR's own command line: options that begin with `--`, each followed by its values.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::options::{NONE, Options};
use crate::builder::{Builder, Declined, Effect, Gzip, Request, Syntax};

pub const BUILDER: Builder = Builder {
    program: "STAR",
    syntax: Syntax::Other(parse),
    options: &[&[
        ("--runThreadN", Effect::Threads),
        ("--genomeDir", Effect::Prefix),
        ("--runMode --genomeFastaFiles", Effect::Nothing),
        (WITHOUT_EFFECT, Effect::Nothing),
        (WITH_ONE_VALUE, Effect::Setting),
        (WITH_VALUES, Effect::Setting),
    ]],
    gzip: Gzip::Never,
    is_recent: Some(is_recent),
    rsem_flags: Some(["--star", "--star-path"]),
    ..Builder::USUAL
};

const WITHOUT_EFFECT: &str = "--limitGenomeGenerateRAM --outFileNamePrefix --outTmpDir";
const WITH_ONE_VALUE: &str = "--genomeSAindexNbases --genomeChrBinNbits --genomeSAsparseD \
    --genomeType --genomeTransformType --genomeTransformVCF --genomeSuffixLengthMax \
    --sjdbOverhang --sjdbGTFfile --sjdbGTFchrPrefix --sjdbGTFfeatureExon \
    --sjdbGTFtagExonParentTranscript --sjdbGTFtagExonParentGene --sjdbInsertSave \
    --limitSjdbInsertNsj";
const WITH_VALUES: &str =
    "--sjdbFileChrStartEnd --sjdbGTFtagExonParentGeneName --sjdbGTFtagExonParentGeneType";

/// STAR never fits these to the genome, so neither does its stand-in.
const DEFAULTS: [(&str, &str); 2] = [("genomeSAindexNbases", "14"), ("genomeChrBinNbits", "18")];

/// Releases before 2.7.8a write or read other files, and so may those after 2.7.
fn is_recent(version: &str) -> bool {
    let rest = version.trim().trim_start_matches("STAR_").strip_prefix("2.7.");
    let digits = rest.and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next());
    digits.and_then(|digits| digits.parse().ok()).is_some_and(|release: u32| release >= 8)
}

fn parse(arguments: &[OsString]) -> Result<Request, Declined> {
    let calls: Vec<_> = arguments.chunk_by(|_, next| !next.as_bytes().starts_with(b"--")).collect();
    let asks = |call: &&[OsString]| call[0] == "--version" || call[0] == "--help";
    if !calls.iter().any(|call| call == &["--runMode", "genomeGenerate"]) || calls.iter().any(asks)
    {
        return Err(Declined::NoBuild);
    }
    let mut request = Request { output: "./GenomeDir/".into(), ..Request::default() };
    let mut settings = Vec::new();
    for (number, call) in calls.iter().enumerate() {
        if calls[..number].iter().any(|earlier| earlier[0] == call[0]) {
            return Err(Declined::Build(format!("{} is given twice", call[0].display())));
        }
        take(call, &mut request, &mut settings).ok_or_else(|| Declined::unknown(&call[0]))?;
    }
    if request.files.is_empty() {
        return Err(Declined::Build("there is no --genomeFastaFiles".into()));
    }
    for (name, value) in DEFAULTS {
        if settings.iter().all(|(given, _)| given != name) {
            settings.push((name.into(), value.into()));
        }
    }
    Options::parse(None, &settings).map_err(|error| Declined::Build(error.to_string()))?;
    for (name, value) in settings {
        request.flags.push([OsStr::new(&format!("--set={name}")), &value].join(OsStr::new("=")));
    }
    request.log = Some(request.output.join("Log.out"));
    Ok(request)
}

/// `call` is an option and its values. `None` if it is not fully understood.
fn take(
    call: &[OsString],
    request: &mut Request,
    settings: &mut Vec<(String, OsString)>,
) -> Option<()> {
    let (flag, values) = call.split_first()?;
    let flag = flag.to_str()?;
    let is_among = |flags: &str| flags.split(' ').any(|own| own == flag);
    // STAR joins its arguments into lines, and cuts those again by rules of its own.
    let is_plain = |value: &OsString| {
        let is_odd = |byte: &u8| byte.is_ascii_whitespace() || *byte == b'"';
        !value.is_empty() && !value.as_bytes().iter().any(is_odd)
    };
    let is_path = |value: &OsString| value.as_bytes() != NONE;
    values.iter().all(is_plain).then_some(())?;
    match (flag, values) {
        ("--runMode", [_]) => {}
        ("--runThreadN", [count]) => {
            request.threads = Some(count.to_str()?.parse().ok().filter(|&count| count > 0)?);
        }
        ("--genomeDir", [folder]) if is_path(folder) => request.output = folder.into(),
        ("--genomeFastaFiles", _) if values.iter().all(is_path) => {
            request.files = values.iter().map(PathBuf::from).collect();
        }
        (_, [_]) if is_among(WITHOUT_EFFECT) => {}
        (_, [_, more @ ..]) if is_among(WITH_VALUES) || is_among(WITH_ONE_VALUE) => {
            (more.is_empty() || is_among(WITH_VALUES) && values.iter().all(is_path))
                .then_some(())?;
            settings.extend(values.iter().map(|value| (flag[2..].to_owned(), value.clone())));
        }
        _ => return None,
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUILD: &str = "--runMode genomeGenerate --runThreadN 4 --genomeDir star/";

    fn parsed(line: &str) -> Result<Request, Declined> {
        BUILDER.parse(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    #[test]
    fn the_calls_of_workflows_become_requests() {
        let defaults = "genomeSAindexNbases=14 genomeChrBinNbits=18";
        for (files, options, settings) in [
            (
                "x.fa",
                "--sjdbGTFfile x.gtf --genomeSAindexNbases 11 --limitGenomeGenerateRAM 7730941132 \
                 --sjdbGTFfeatureExon CDS",
                "sjdbGTFfile=x.gtf genomeSAindexNbases=11 sjdbGTFfeatureExon=CDS \
                 genomeChrBinNbits=18",
            ),
            (
                "a.fa b.fa",
                "--sjdbGTFfile x.gtf --sjdbOverhang 100 --outFileNamePrefix star/ref",
                &format!("sjdbGTFfile=x.gtf sjdbOverhang=100 {defaults}"),
            ),
            ("x.fa", "--outTmpDir tmp/STARtmp", defaults),
            (
                "x.fa",
                "--sjdbFileChrStartEnd a.tab b.tab",
                &format!("sjdbFileChrStartEnd=a.tab sjdbFileChrStartEnd=b.tab {defaults}"),
            ),
        ] {
            let expected = Request {
                files: files.split(' ').map(PathBuf::from).collect(),
                output: "star/".into(),
                flags: settings.split(' ').map(|pair| format!("--set={pair}").into()).collect(),
                threads: Some(4),
                log: Some("star/Log.out".into()),
                ..Request::default()
            };
            assert_eq!(
                parsed(&format!("--genomeFastaFiles {files} {BUILD} {options}")),
                Ok(expected)
            );
        }
    }

    #[test]
    fn all_else_is_left_to_star() {
        for line in ["--version", "--genomeDir x --readFilesIn a.fq", "--runMode liftOver"] {
            assert_eq!(parsed(line), Err(Declined::NoBuild), "{line}");
        }
        assert!(matches!(parsed(BUILD), Err(Declined::Build(_))));
        for options in [
            "--genomeTransformType Haploid --genomeTransformVCF x.vcf",
            "--genomeType SuperTranscriptome",
            "--genomeSuffixLengthMax 300",
            "--genomeSAindexNbases 17",
            "--genomeSAindexNbases 10 11",
            "--genomeSAindexNbases=10",
            "--genomeSAindexNbases",
            "--sjdbOverhang 100",
            "--sjdbGTFfile x.gtf --sjdbOverhang 0",
            "--parametersFiles mine.txt",
            "--runThreadN 2",
            "-",
        ] {
            let declined = parsed(&format!("{BUILD} --genomeFastaFiles x.fa {options}"));
            assert!(matches!(declined, Err(Declined::Build(_))), "{options}");
        }
    }

    #[test]
    fn only_releases_that_write_these_files_count_as_recent() {
        assert!(["2.7.8a\n", "2.7.10b", "2.7.11b"].into_iter().all(is_recent));
        assert!(!["2.7.2a", "2.7.4a", "STAR_2.5.2b", "2.6.1d", ""].into_iter().any(is_recent));
    }
}
