//! `verify`, `stats` and `extract` on the folders that STAR wrote.

use ibb_tests::{Sandbox, fasta, random_word};

use super::golden;

#[test]
fn the_folders_of_star_are_accepted_described_and_spelled() {
    let sandbox = golden();
    sandbox.ok("ibb-inspect verify golden/ref --against ref.fa
         ibb-inspect verify golden/gtf/SA --for star
         ibb-inspect verify golden/gff3/ --against genes.fa");
    sandbox.refused("ibb-inspect verify golden/gtf --against ref.fa", 1, &["record 1"]);

    let stats = sandbox.ok("ibb-inspect stats golden/gtf | tr -s ' '");
    let junctions = sandbox.ok("wc -l <golden/gtf/sjdbList.out.tab");
    for line in ["sequences 5\n", "sjdbOverhang 20\n", &format!("junctions {junctions}")] {
        assert!(stats.contains(line), "{stats}");
    }
    sandbox.ok("ibb-inspect stats golden/gtf --sequences | cmp - golden/gtf/chrNameLength.txt
         ibb-inspect extract golden/ref |
             ibb-prep --for star --set genomeSAindexNbases=5 --set genomeChrBinNbits=10 |
             ibb-build -o again
         diff -r -x genomeParameters.txt golden/ref again");
}

#[test]
fn any_change_to_what_the_mapper_relies_on_is_found() {
    let sandbox = golden();
    sandbox.ok("cp -r golden/gtf/ x; chmod -R u+w x");
    let mut random = fastrand::Rng::with_seed(1);
    let tables = "chrLength.txt chrStart.txt chrName.txt sjdbList.out.tab exonInfo.tab";
    let files = ["Genome", "SA", "SAindex"].repeat(8).into_iter().chain(tables.split(' '));
    for name in files.map(|name| format!("x/{name}")) {
        let sound = sandbox.read(&name);
        let mut changed = sound.clone();
        changed[random.usize(..sound.len())] ^= 1 << random.u8(..3);
        for bytes in [&changed, &sound[..sound.len() - 1]] {
            sandbox.write(&name, bytes);
            sandbox.refused("ibb-inspect verify x", 1, &["damaged"]);
        }
        sandbox.write(&name, sound);
    }
    sandbox.refused("rm x/geneInfo.tab; ibb-inspect verify x", 1, &["geneInfo.tab", "missing"]);
    let older = "sed -i.old s/2.7.4a/2.7.1a/ x/genomeParameters.txt; ibb-inspect verify x";
    sandbox.refused(older, 1, &["version 2.7.1a, which only stats and extract"]);
}

/// Two rows whose suffixes first differ after thousands of bases change places.
#[test]
fn the_order_of_long_repeats_is_checked() {
    let sandbox = Sandbox::default();
    let repeat = random_word(&mut fastrand::Rng::with_seed(2), "ACGT", 9000);
    sandbox.write("x.fa", fasta(&[repeat.clone() + "C", repeat + "A"]));
    sandbox.ok("ibb-prep --for star x.fa | ibb-build -o x; ibb-inspect verify x -t 1");
    let sound = sandbox.read("x/SA");
    let rows = super::unpacked(&sound, 33);
    for offset in [0, 1023, 3000, 8900] {
        let row = rows.iter().position(|&entry| entry == offset).unwrap();
        let mut changed = sound.clone();
        for bit in (0..33).filter(|bit| (rows[row] ^ rows[row - 1]) >> bit & 1 == 1) {
            for at in [33 * row + bit, 33 * (row - 1) + bit] {
                changed[at / 8] ^= 1 << (at % 8);
            }
        }
        sandbox.write("x/SA", changed);
        sandbox.refused("ibb-inspect verify x -t 1", 1, &["out of order"]);
    }
}
