//! The command lines of the tools' own builders, and what they mean for IBB.
//!
//! Only options that are listed are understood. That errs on the safe side: a stand-in hands any
//! other call to the real builder.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use ibb_runtime::process::escape;

/// What an option of a builder does.
#[derive(Clone, Copy)]
pub enum Effect {
    /// It changes only how the builder works.
    Nothing,
    /// The same, with a value that must pass this check.
    NothingWith(fn(&str) -> bool),
    Quiet,
    Threads,
    Prefix,
    /// Added to the default prefix.
    PrefixEnding(&'static str),
    SaShift,
    LargeIndex,
    /// It asks for the files of this other preset.
    Preset(&'static str),
    /// It goes to `--set` under its own name.
    Setting,
    /// It changes the files in a way that IBB lacks.
    Lacking,
}

impl Effect {
    pub const ANY_NUMBER: Self =
        Self::NothingWith(|value| value.parse::<u32>().is_ok_and(|n| n > 0));
}

/// Options, each with its spellings between blanks.
pub type Options = &'static [(&'static str, Effect)];

#[derive(Clone, Copy)]
pub enum Syntax {
    /// `PROGRAM index FILE`; the prefix is an option's, or else the file's path.
    IndexFile,
    /// `PROGRAM index FILE [PREFIX]`
    IndexFileAndPrefix,
    /// `PROGRAM FILE[,FILE...] PREFIX`
    ListAndPrefix,
    /// A parser of the tool's own.
    Other(fn(&[OsString]) -> Result<Request, Declined>),
}

/// How a builder knows that a file is compressed.
#[derive(Clone, Copy)]
pub enum Gzip {
    ByContent,
    ByExtension,
    Never,
}

pub struct Builder {
    pub program: &'static str,
    pub syntax: Syntax,
    pub options: &'static [Options],
    pub gzip: Gzip,
    /// Whether the real program finds its parts by the name that it was called by.
    pub needs_own_path: bool,
    /// Programs that some callers look for in the builder's folder.
    pub siblings: &'static [&'static str],
    /// RSEM puts its own folder first on `PATH`, where the real builder often is. These are its
    /// flag that chooses this builder, and the one that names another folder for it.
    pub rsem_flags: Option<[&'static str; 2]>,
    /// Given what the real program prints for `--version`, whether it can use IBB's files.
    pub is_recent: Option<fn(&str) -> bool>,
}

impl Builder {
    /// Most builders differ from this only in their name, syntax and options.
    pub const USUAL: Self = Self {
        program: "",
        syntax: Syntax::IndexFile,
        options: &[],
        gzip: Gzip::ByContent,
        needs_own_path: false,
        siblings: &[],
        rsem_flags: None,
        is_recent: None,
    };
}

/// A build in the terms of `ibb-index`.
#[derive(Debug, Default, PartialEq)]
pub struct Request {
    /// `None` for the builder's own preset.
    pub preset: Option<&'static str>,
    pub files: Vec<PathBuf>,
    pub output: PathBuf,
    pub flags: Vec<OsString>,
    pub threads: Option<u16>,
    pub is_quiet: bool,
    /// A log that the builder leaves in its output folder. It also makes that folder's parents.
    pub log: Option<PathBuf>,
}

/// Why a call is one for the real program.
#[derive(Debug, PartialEq)]
pub enum Declined {
    NoBuild,
    Build(String),
}

impl Declined {
    pub fn unknown(word: &OsStr) -> Self {
        Self::Build(format!("IBB does not take '{}'", escape::bytes(word.as_bytes())))
    }
}

impl Builder {
    fn effect(&self, flag: &[u8]) -> Option<Effect> {
        let is_meant = |spellings: &str| spellings.split(' ').any(|one| one.as_bytes() == flag);
        self.options.iter().copied().flatten().find(|(all, _)| is_meant(all)).map(|&(_, it)| it)
    }

    /// Reads the arguments as `getopt_long` does, less abbreviations.
    pub fn parse(&self, arguments: &[OsString]) -> Result<Request, Declined> {
        let arguments = match (self.syntax, arguments) {
            (Syntax::Other(parse), _) => return parse(arguments),
            (Syntax::ListAndPrefix, all) => all,
            (_, [command, rest @ ..]) if command == "index" => rest,
            _ => return Err(Declined::NoBuild),
        };
        let asks = |word: &OsString| {
            ["-h", "--help", "--usage", "--version"].iter().any(|flag| word == flag)
        };
        if arguments.is_empty() || arguments.iter().any(asks) {
            return Err(Declined::NoBuild);
        }
        let mut call = Call::default();
        let mut words = arguments.iter().map(OsString::as_os_str);
        while let Some(word) = words.next() {
            let understood = match word.as_bytes() {
                b"--" => {
                    call.operands.extend(words.by_ref());
                    Some(())
                }
                [b'-', b'-', ..] => self.take_long(word.as_bytes(), &mut words, &mut call),
                [b'-', letters @ ..] => self.take_short(letters, &mut words, &mut call),
                _ => {
                    call.operands.push(word);
                    Some(())
                }
            };
            understood.ok_or_else(|| Declined::unknown(word))?;
        }
        call.finish(self.syntax)
            .ok_or_else(|| Declined::Build("the operands are not the usual ones".into()))
    }

    fn take_long<'a>(
        &self,
        word: &'a [u8],
        words: Words<'a, '_>,
        call: &mut Call<'a>,
    ) -> Option<()> {
        let mut parts = word.splitn(2, |&byte| byte == b'=');
        let effect = self.effect(parts.next()?)?;
        let mut attached = parts.next().map(OsStr::from_bytes);
        call.apply(effect, || attached.take().or_else(|| words.next()))?;
        attached.is_none().then_some(())
    }

    fn take_short<'a>(
        &self,
        mut letters: &'a [u8],
        words: Words<'a, '_>,
        call: &mut Call<'a>,
    ) -> Option<()> {
        loop {
            let effect = self.effect(&[b'-', *letters.split_off_first()?])?;
            call.apply(effect, || match std::mem::take(&mut letters) {
                [] => words.next(),
                attached => Some(OsStr::from_bytes(attached)),
            })?;
            if letters.is_empty() {
                return Some(());
            }
        }
    }

    /// What takes the place of one of the builder's flags, for a user who gave it to our programs.
    pub fn advice(&self, flag: &str) -> Option<String> {
        let remedy = match self.effect(flag.as_bytes())? {
            Effect::Nothing | Effect::NothingWith(_) => "IBB needs no such flag".to_owned(),
            Effect::Quiet => "give -q".to_owned(),
            Effect::Threads => "give the threads as -t N".to_owned(),
            Effect::Prefix | Effect::PrefixEnding(_) => {
                "give the prefix as ibb-build -o PREFIX".to_owned()
            }
            Effect::SaShift => "give ibb-build --sa-shift S".to_owned(),
            Effect::LargeIndex => "give ibb-build --large-index".to_owned(),
            Effect::Preset(name) => format!("give ibb-prep --for {name}"),
            Effect::Setting => {
                format!("give ibb-prep --set {}=VALUE", flag.trim_start_matches('-'))
            }
            Effect::Lacking => "IBB cannot build that index".to_owned(),
        };
        Some(format!("for {}'s {flag}, {remedy}", self.program))
    }
}

type Words<'a, 'b> = &'b mut dyn Iterator<Item = &'a OsStr>;

/// What has been read of a command line.
#[derive(Default)]
struct Call<'a> {
    request: Request,
    operands: Vec<&'a OsStr>,
    prefix: Option<&'a OsStr>,
    prefix_ending: &'static str,
    sa_shift: Option<u32>,
    is_large: bool,
}

impl<'a> Call<'a> {
    fn apply(&mut self, effect: Effect, value: impl FnOnce() -> Option<&'a OsStr>) -> Option<()> {
        match effect {
            Effect::Nothing => {}
            Effect::NothingWith(is_valid) => is_valid(value()?.to_str()?).then_some(())?,
            Effect::Quiet => self.request.is_quiet = true,
            Effect::Threads => {
                let threads = value()?.to_str()?.parse().ok().filter(|&count| count > 0)?;
                self.request.threads = Some(threads);
            }
            Effect::Prefix => self.prefix = Some(value()?),
            Effect::PrefixEnding(ending) => self.prefix_ending = ending,
            Effect::SaShift => self.sa_shift = Some(value()?.to_str()?.parse().ok()?),
            Effect::LargeIndex => self.is_large = true,
            Effect::Preset(name) => self.request.preset = Some(name),
            Effect::Setting | Effect::Lacking => return None,
        }
        Some(())
    }

    fn finish(self, syntax: Syntax) -> Option<Request> {
        let mut request = self.request;
        match (syntax, &self.operands[..]) {
            (Syntax::ListAndPrefix, [list, prefix]) => {
                let files = list.as_bytes().split(|&byte| byte == b',').map(OsStr::from_bytes);
                request.files = files.map(PathBuf::from).collect();
                request.output = prefix.into();
            }
            (Syntax::IndexFileAndPrefix, [file, prefix]) => {
                request.files = vec![file.into()];
                request.output = prefix.into();
            }
            (Syntax::IndexFile | Syntax::IndexFileAndPrefix, [file]) => {
                let by_default = [*file, OsStr::new(self.prefix_ending)].join(OsStr::new(""));
                request.files = vec![file.into()];
                request.output = self.prefix.map_or(by_default.into(), PathBuf::from);
            }
            _ => return None,
        }
        request.flags.extend(self.sa_shift.map(|shift| format!("--sa-shift={shift}").into()));
        request.flags.extend(self.is_large.then(|| "--large-index".into()));
        Some(request)
    }
}
