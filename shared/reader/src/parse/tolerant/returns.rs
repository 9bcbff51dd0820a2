//! Tells a carriage return that ends a header from one that has strayed into it.
//!
//! Old Mac files end every line with CR alone. But `sed 's/>.*/& cat/'` on a Windows file leaves a
//! CR in the middle of each header, and the word after it must not become bases. The two differ in
//! what follows: there a line feed comes after a single header, here only after all of them.

#[derive(Default)]
pub struct CarriageReturns {
    /// The header and comment lines that have ended with CR since the last line feed.
    ended_lines: u64,
    /// Whether anything but blanks has followed the latest of them.
    has_text: bool,
    has_had_line_feed: bool,
    /// A file of one record may have CR for its line ends and a line feed added at its end.
    must_end: bool,
}

/// Text follows a CR that is no line end of its file.
pub struct StrayReturn;

impl CarriageReturns {
    /// Whether nothing here depends on the text to come.
    pub fn is_settled(&self) -> bool {
        self.ended_lines == 0 && !self.must_end
    }

    /// Whether the current line would be part of a header, if a line feed were to end it.
    pub fn is_in_doubt(&self) -> bool {
        self.ended_lines == 1
    }

    pub fn header_or_comment_ended(&mut self) {
        (self.ended_lines, self.has_text) = (self.ended_lines + 1, false);
    }

    pub fn line_begun(&mut self, is_header: bool) -> Result<(), StrayReturn> {
        self.has_text = !is_header;
        if self.must_end { Err(StrayReturn) } else { Ok(()) }
    }

    pub fn line_feed(&mut self) -> Result<(), StrayReturn> {
        if self.is_in_doubt() && self.has_text {
            if self.has_had_line_feed {
                return Err(StrayReturn);
            }
            self.must_end = true;
        }
        (self.ended_lines, self.has_had_line_feed) = (0, true);
        Ok(())
    }
}
