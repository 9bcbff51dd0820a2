use ibb_tests::{Sandbox, fasta, random_word};

/// Enough to fill temporary files: 3 million bases, as reads and as two near copies of a genome.
fn write_large_input(sandbox: &Sandbox) {
    let mut random = fastrand::Rng::with_seed(9);
    let genome = random_word(&mut random, &("ACGT".repeat(50) + "N"), 1_000_000);
    let read = |_| genome[random.usize(..999_000)..][..random.usize(..200)].to_owned();
    let mut sequences: Vec<_> = (0..10_000).map(read).collect();
    sequences.extend([genome.replace("ACGTAC", "ACGAAC"), genome]);
    sandbox.write("in.fa", fasta(&sequences));
}

#[test]
fn spilling_changes_no_byte_and_leaves_no_file() {
    let sandbox = Sandbox::default();
    write_large_input(&sandbox);
    for flags in ["--cut never --strands both --order rclo", "--for fmlrc2", "--for bwa"] {
        sandbox.ok(&format!(
            "mkdir -p tmp; ulimit -n 32; ibb-prep {flags} in.fa | cat > a.words && \
             ibb-prep {flags} in.fa -t 3 --working-memory 1M --tmp-dir tmp | cmp - a.words"
        ));
        assert!(sandbox.list("tmp").is_empty());
    }
}

#[test]
fn too_small_a_budget_is_refused_with_the_least_that_does() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", ">a\nACGT\n");
    sandbox.refused("ibb-prep --memory 10M in.fa", 1, &["at least --memory 32M"]);
    sandbox.ok("ibb-prep --memory 32M in.fa");
}

#[test]
fn a_full_scratch_folder_is_named_and_spares_the_old_output() {
    let sandbox = Sandbox::default();
    write_large_input(&sandbox);
    sandbox.write("out.words", "earlier");
    let script =
        "mkdir tmp; ulimit -f 200; ibb-prep in.fa --working-memory 1M --tmp-dir tmp -o out.words";
    sandbox.refused(script, 1, &["tmp: cannot use temporary files", "free"]);
    assert_eq!(sandbox.read("out.words"), b"earlier");
}
