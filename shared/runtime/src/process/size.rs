//! Sizes and counts as people write them.

pub const MIB: u64 = 1 << 20;

/// Parses `512M`, `1.5G`, `4GiB` and the like; all units are powers of 1024.
pub fn parse(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let (number, unit) = upper.split_at(upper.find(char::is_alphabetic).unwrap_or(upper.len()));
    let unit = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(unit);
    let exponent = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit);
    match (number.trim().parse::<f64>(), exponent) {
        (Ok(number), Some(exponent)) if number > 0.0 => {
            Ok((number * (1u64 << (10 * exponent)) as f64) as u64)
        }
        _ => Err("write a size such as 512M or 4G".to_owned()),
    }
}

/// A size rounded up, in a form that `--memory` and Slurm's `--mem` both take.
pub fn flag_value(bytes: u64) -> String {
    match bytes.div_ceil(MIB) {
        mebibytes @ ..=10_240 => format!("{mebibytes}M"),
        mebibytes => format!("{}G", mebibytes.div_ceil(1024)),
    }
}

/// A count with commas between its thousands.
pub fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// `1 base`, `2,000 bases`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_parse_in_their_usual_spellings() {
        assert_eq!(parse("512M"), Ok(512 * MIB));
        assert_eq!(parse("1.5gib"), Ok(1536 * MIB));
        assert_eq!(parse("4096"), Ok(4096));
        for wrong in ["", "M", "-1G", "0", "12X", "inf"] {
            assert!(parse(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn figures_print_readably() {
        assert_eq!(flag_value(MIB + 1), "2M");
        assert_eq!(flag_value(20 << 30), "20G");
        assert_eq!(counted(1_002_003, "base"), "1,002,003 bases");
    }
}
