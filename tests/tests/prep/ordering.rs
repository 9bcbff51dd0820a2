use ibb_tests::{Sandbox, fasta};

use crate::inputs::{self, reverse_complement};
use crate::store::{Store, ranks};

pub fn arranged(records: &[String], strands: &str, order: &str) -> Vec<String> {
    let both = records.iter().flat_map(|record| [record.clone(), reverse_complement(record)]);
    let mut sequences: Vec<_> = match strands {
        "forward" => records.to_vec(),
        "both" => both.collect(),
        _ => both.skip(1).step_by(2).collect(),
    };
    sequences.sort_by_cached_key(|sequence| {
        let backwards: String = sequence.chars().rev().collect();
        match order {
            "input" => Vec::new(),
            "rlo" => ranks(&backwards, "ACGTN"),
            "rclo" => ranks(&backwards, "TGCAN"),
            _ => ranks(sequence, "ACGTN"),
        }
    });
    sequences
}

#[test]
fn every_choice_of_strands_goes_with_every_order_cut_or_not() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(6));
    for strands in ["forward", "both", "reverse"] {
        for order in ["input", "rlo", "rclo", "sorted"].repeat(12) {
            let records = inputs::collection(&mut random);
            sandbox.write("in.fa", fasta(&records));
            let threshold = random.bool().then(|| inputs::threshold(&mut random));
            let cut = threshold
                .as_ref()
                .map_or("--cut never".to_owned(), |at| format!("--test threshold={at}"));
            let flags = format!("--strands {strands} --order {order} {cut}");
            let store = Store::prepare(&sandbox, &flags, &mut random);
            store.assert_holds(&arranged(&records, strands, order), threshold.as_deref(), "ACGTN");
        }
    }
}
