//! The compression formats: how each begins, and what to say when its data is bad.

use std::fmt::Display;
use std::io;

use ibb_runtime::error::Error;
use ibb_runtime::failure;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Lz4,
    /// A frame without text, which zstd and lz4 both allow.
    Skippable,
}

impl Codec {
    /// Enough for [`Self::of`], and for the header that states the window.
    pub const HEAD_BYTES: usize = 18;

    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            [0x04, 0x22, 0x4d, 0x18, ..] => Some(Self::Lz4),
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Skippable),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        ["gzip", "bzip2", "xz", "zstd", "lz4", "compressed"][self as usize]
    }

    pub fn damaged(self, detail: impl Display) -> io::Error {
        let name = self.name();
        io::Error::other(failure!("the {name} data is damaged ({detail}); fetch or make it again"))
    }

    pub fn truncated(self, detail: &str) -> io::Error {
        let name = self.name();
        io::Error::other(failure!(
            "the {name} data is truncated ({detail}); fetch or make it again"
        ))
    }

    pub fn cut_short(self) -> io::Error {
        self.truncated("it ends inside a stream")
    }

    pub fn unclosed_bgzf() -> io::Error {
        Self::Gzip.truncated("BGZF without its closing block")
    }

    /// Words a decoder's complaint, and passes on those of the layers below it.
    pub fn explain(self, error: io::Error) -> io::Error {
        if error.raw_os_error().is_some() || error.get_ref().is_some_and(|why| why.is::<Error>()) {
            error
        } else if error.kind() == io::ErrorKind::UnexpectedEof {
            self.cut_short()
        } else if error.to_string().contains("memory") {
            let name = self.name();
            io::Error::other(failure!(
                "there is no memory for its {name} decompression window ({error}); raise the \
                 job's limit, or decompress the file first"
            ))
        } else {
            self.damaged(error)
        }
    }
}
