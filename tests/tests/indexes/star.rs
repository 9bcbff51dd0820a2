//! `--for star`: its files against STAR's own, its messages, and reading an index back.

mod beside_star;
mod messages;
mod stored;

use ibb_tests::{Sandbox, cpu_paths, fasta, random_word};

/// Compares two folders but for the log and the line that names the program.
const SAME_INDEX: &str = "diff -r -x Log.out -x genomeParameters.txt ours theirs >&2
    diff <(tail -n +2 ours/genomeParameters.txt) <(tail -n +2 theirs/genomeParameters.txt) >&2";

/// A sandbox with STAR's golden inputs, and the folders that it made of them in `golden`.
fn golden() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.ok("ln -s $DATA/golden/star golden; cp golden/genes.* $DATA/golden/ref.fa .");
    sandbox
}

/// Turns STAR's `--NAME VALUE` into our flags.
fn as_flags(options: &str) -> String {
    let pairs = options.split("--").skip(1).map(|pair| pair.trim().replacen(' ', "=", 1));
    pairs.map(|pair| format!(" --set {pair}")).collect()
}

/// The entries of one of STAR's packed arrays.
fn unpacked(bytes: &[u8], width: usize) -> Vec<u64> {
    let bit = |at: usize| u64::from(bytes[at / 8] >> (at % 8) & 1);
    let entry = |number: usize| (0..width).map(|at| bit(number * width + at) << at).sum();
    (0..=((bytes.len() - 8) * 8 + 7) / width).map(entry).collect()
}

#[test]
fn every_golden_digest_is_reproduced() {
    let sandbox = golden();
    let mut paths = cpu_paths().into_iter().cycle();
    let runs = sandbox.ok("cat golden/SHA256SUMS");
    assert_eq!(runs.matches('#').count(), 5);
    for run in runs.split("# ").skip(1) {
        let (call, digests) = run.split_once('\n').unwrap();
        let [input, folder, options] = call.splitn(3, ' ').collect::<Vec<_>>()[..] else {
            panic!()
        };
        sandbox.write("digests", digests);
        sandbox.ok(&format!(
            "export IBB_CPU={}
             ibb-prep --for star {input} --set genomeChrBinNbits=18 {} | ibb-build -o {folder}
             grep -v genomeParameters digests | sha256sum --check
             test ! -d golden/{folder} || diff -I '^### [SI]' {{golden/,}}{folder}/genomeParameters.txt",
            paths.next().unwrap(),
            as_flags(options)
        ));
        assert_eq!(sandbox.list(folder).len(), digests.lines().count(), "{call}");
    }
}

#[test]
fn budgets_checkpoints_compression_and_copies_do_not_change_the_files() {
    let sandbox = Sandbox::default();
    let mut random = fastrand::Rng::with_seed(1);
    let mut records = [120_000, 0, 60_001]
        .map(|length| random_word(&mut random, "AACCGGTTacgtAACCGGTTAACCGGTTN", length))
        .to_vec();
    records.extend(vec![random_word(&mut random, "ACGT", 9000); 3]);
    sandbox.write("x.fa", fasta(&records));
    let exon = |number: usize| {
        let start = 1 + 97 * number;
        let attributes =
            format!("gene_id \"g{}\"; transcript_id \"t{}\";", number / 12, number / 4);
        format!("s0\tx\texon\t{start}\t{}\t.\t+\t.\t{attributes}\n", start + 40)
    };
    sandbox.write("x.gtf", (0..1200).map(exon).collect::<String>());
    sandbox.ok("ibb-prep --for star x.fa --gtf x.gtf -t 1 | ibb-build -t 1 -o a
         ibb-inspect verify a --against x.fa
         gzip x.fa x.gtf
         for path in working-memory=200K merge=AAC,AG; do
             ibb-prep --for star x.fa.gz --gtf x.gtf.gz --test $path -t 3 |
                 ibb-build --test spill-at=100K -t 3 --memory 48M --checkpoint saved \
                     --checkpoint-every 0.5 -o b
             diff -r -x genomeParameters.txt a b
         done");
}

/// Bins of 2^30 put the same records at offsets beyond 2^32, and change nothing else. `Genome` is
/// then gigabytes of spacers, which go to `/dev/null`.
#[test]
fn offsets_beyond_32_bits_are_those_of_a_small_index_moved() {
    let sandbox = golden();
    for bits in [11, 30] {
        sandbox.ok(&format!(
            "mkdir {bits}; ln -s /dev/null {bits}/Genome
             ibb-prep --for star genes.fa --gtf genes.gtf --set sjdbOverhang=20 \
                 --set genomeChrBinNbits={bits} | ibb-build -o {bits}"
        ));
    }
    let [small, large] = [11, 30].map(|bits| {
        let parameters = sandbox.ok(&format!("cat {bits}/genomeParameters.txt"));
        let number_after = |key: &str| -> u64 {
            parameters
                .split_once(key)
                .unwrap()
                .1
                .split_whitespace()
                .next()
                .unwrap()
                .parse()
                .unwrap()
        };
        let width = number_after("GstrandBit");
        let genome_end = number_after("genomeFileSizes");
        assert_eq!(width, if bits == 30 { 33 } else { 32 });
        // The bin and the place in it, where the inserts count as one more bin.
        let place = |offset: u64| (offset >> bits, offset % (1 << bits));
        let rows = unpacked(&sandbox.read(&format!("{bits}/SA")), width as usize + 1);
        let rows = rows.into_iter().map(|entry| match (entry >> width, entry % (1 << width)) {
            (0, offset) => (false, place(offset)),
            (_, offset) => (true, place(genome_end - 1 - offset)),
        });
        let table = unpacked(&sandbox.read(&format!("{bits}/SAindex"))[48..], width as usize + 3);
        let table = table.into_iter().map(|entry| (entry >> width, entry % (1 << width)));
        let offsets = sandbox
            .ok(&format!("cd {bits}; tail -qn +2 sjdbInfo.txt exonGeTrInfo.tab | cut -f 1,2"));
        let offsets = offsets.split_whitespace().map(|offset| place(offset.parse().unwrap()));
        (Vec::from_iter(rows), Vec::from_iter(table), Vec::from_iter(offsets))
    });
    assert!(small == large);
    assert!(large.0.len() > 4000 && large.0.iter().any(|(_, (bin, _))| *bin == 5));
    sandbox.ok("cmp {11,30}/sjdbList.out.tab; tail -1 30/chrStart.txt | grep -x $((5 << 30))");
}

#[test]
fn the_folder_appears_whole_and_other_files_in_it_stay() {
    let sandbox = golden();
    sandbox.ok("ibb-prep --for star genes.fa --gtf genes.gtf -o genes.words
         printf '>ACGTACGTAC\\nGATTACA\\n' | ibb-prep --for star -o other.words; mkdir out");
    sandbox.refused("head -c -20 genes.words | ibb-build -o out/x/", 1, &[]);
    assert!(sandbox.list("out").is_empty());
    sandbox.ok("ibb-build genes.words -o out/x/; echo mine >out/x/notes; cp -r out/x before");
    sandbox.refused("head -c -20 other.words | ibb-build -o out/x", 1, &[]);
    sandbox.ok("diff -r before out/x");

    // The second time, `chrName.txt` looks like a sequence.
    for build in ["ibb-build other.words -o out/x", "cd out/x; ibb-build ../../other.words -o ."] {
        let log = super::messages(&sandbox, build);
        assert!(log.contains("older annotation") && log.contains("/geneInfo.tab"), "{log}");
    }
    assert_eq!(sandbox.ok("cat out/x/{notes,chrLength.txt}; ls -A out"), "mine\n7\nx\n");
    sandbox.ok("ibb-inspect verify out/x");

    sandbox.refused("ibb-build genes.words -o genes.fa", 2, &["is a folder"]);
    sandbox.refused("ibb-build genes.words", 2, &["need a folder"]);
    sandbox.refused("ibb-build genes.words -o y --sa-shift 2", 2, &["leave out --sa-shift"]);
    sandbox.refused("ibb-prep -q --for bwa genes.fa | ibb-build -o out/", 1, &["cannot write"]);
}
