//! From lines to a rectangle of cells, telling empty spacing from unmeasured values.

use super::cells::{Separator, is_heading, number, uncommented};
use super::thousands;
use crate::error::{Parsed, ensure};

/// A line's number, counted from 1, and its content.
type Line<T> = (usize, T);

pub struct Sheet<'a> {
    /// At least one row, all of one width.
    pub rows: Vec<Line<Vec<&'a str>>>,
    /// The cells of the last line above the data, in lower case.
    pub header: Vec<String>,
    pub notices: Vec<String>,
    /// The lines below the heading, blank ones included.
    body: Vec<Line<&'a str>>,
    size: Option<&'a [usize]>,
}

fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() && c != '\t')
}

/// Whether a line holds only empty cells, or nothing.
fn is_void(line: &str) -> bool {
    line.chars()
        .all(|c| c.is_whitespace() || ",;\"".contains(c))
}

fn is_empty_row((_, cells): &Line<Vec<&str>>) -> bool {
    cells.iter().all(|cell| cell.is_empty())
}

impl<'a> Sheet<'a> {
    pub fn new(text: &'a str, size: Option<&'a [usize]>) -> Parsed<Self> {
        let is_comment = |line: &str| uncommented(line).trim().is_empty() && !is_void(line);
        let lines = (1..)
            .zip(text.lines())
            .filter(|(_, line)| !is_comment(line));
        let mut lines: Vec<_> = lines
            .map(|(number, line)| (number, uncommented(line)))
            .collect();
        let first = lines
            .iter()
            .position(|(_, line)| !is_void(line) && !is_heading(line))
            .ok_or("the file holds no numbers, or none on a line without words")?;
        let heading = lines[..first].iter().rposition(|(_, line)| !is_void(line));
        let body = lines.split_off(heading.map_or(0, |at| at + 1));

        let data: Vec<_> = body.iter().filter(|(_, line)| !is_blank(line)).collect();
        let texts: Vec<_> = data.iter().map(|line| line.1).collect();
        if size.is_none() {
            thousands::check_lines(&texts)?;
        }
        let separator = Separator::detect(&texts, size.is_some())?;
        let split = data
            .iter()
            .map(|&&(number, line)| (number, separator.split(line)));
        let rows = split.filter(|(_, cells)| !cells.is_empty()).collect();
        let mut sheet = Self {
            rows,
            header: Vec::new(),
            notices: Vec::new(),
            body,
            size,
        };
        if let Some((number, line)) = lines.last() {
            sheet.header = separator
                .split(line)
                .iter()
                .map(|cell| cell.to_lowercase())
                .collect();
            ensure!(
                !sheet.header_resembles_data(),
                "line {number} mixes text and numbers, so it could be a heading or data; mend it, or start it with # to skip it"
            );
            sheet.notices.push(format!(
                "the text down to line {number} is read as a heading"
            ));
        }
        sheet.drop_row_names();
        sheet.check()?;
        if size.is_none() {
            let rows: Vec<_> = sheet.rows.iter().map(|(_, row)| &row[..]).collect();
            thousands::check_cells(&rows, separator)?;
        }
        Ok(sheet)
    }

    /// R and pandas put the rows' names under an empty corner, or leave the corner out.
    fn drop_row_names(&mut self) {
        let Some((_, first)) = self.rows.iter().find(|row| !is_empty_row(row)) else {
            return;
        };
        let unnamed = self.header.len() == first.len() && self.header[0].is_empty();
        let is_quoted = self.body.iter().any(|(_, line)| line.starts_with('"'));
        let cornerless = self.header.len() + 1 == first.len() && is_quoted;
        let names = &self.header[usize::from(unnamed)..];
        if (unnamed || cornerless) && !names.is_empty() && names.iter().all(|name| !name.is_empty())
        {
            self.rows.iter_mut().for_each(|(_, row)| _ = row.remove(0));
            self.rows.retain(|(_, row)| !row.is_empty());
            self.header.drain(..usize::from(unnamed));
            self.notices
                .push("the first column names the rows and is ignored".into());
        }
    }

    /// Mostly numbers, one for each column, that do not just count the columns.
    fn header_resembles_data(&self) -> bool {
        let numbers: Vec<_> = self
            .header
            .iter()
            .filter_map(|cell| number(cell))
            .filter(|x| !x.is_nan())
            .collect();
        self.rows
            .first()
            .is_some_and(|row| row.1.len() == self.header.len())
            && 2 * numbers.len() > self.header.len()
            && numbers.windows(2).any(|pair| pair[1] != pair[0] + 1.0)
    }

    fn check(&mut self) -> Parsed<()> {
        let (first, width) = (self.rows.iter().find(|row| !is_empty_row(row)))
            .map(|(number, cells)| (*number, cells.len()))
            .ok_or("the file holds no numbers")?;
        self.rows
            .retain(|row| row.1.len() == width || !is_empty_row(row));
        for (number, cells) in &self.rows {
            let found = cells.len();
            ensure!(
                found == width,
                "line {number} has {found} values, but line {first} has {width}"
            );
        }
        ensure!(
            !(self.has(|cell| cell.contains(',')) && self.has(|cell| cell.contains('.'))),
            "the numbers mix commas and points, so the decimal mark is ambiguous; save them without thousands separators"
        );
        Ok(())
    }

    fn width(&self) -> usize {
        self.rows[0].1.len()
    }

    fn stated_len(&self) -> Option<usize> {
        self.size.map(|size| {
            size.iter()
                .fold(1, |len: usize, &side| len.saturating_mul(side))
        })
    }

    fn has(&self, test: impl Fn(&str) -> bool) -> bool {
        self.rows
            .iter()
            .any(|(_, row)| row.iter().any(|cell| test(cell)))
    }

    /// A file with a word for unmeasured values does not also leave them empty.
    fn spells_out_nan(&self) -> bool {
        self.has(|cell| cell.starts_with(['n', 'N']) && number(cell).is_some_and(|x| x.is_nan()))
    }

    /// A spreadsheet writes both a spacing row and an unmeasured one as separators alone.
    pub fn settle_empty_rows(&mut self) -> Parsed<()> {
        let width = self.width();
        let all = self.rows.len();
        let empty = self.rows.iter().filter(|row| is_empty_row(row)).count();
        let leading = self.rows.iter().take_while(|row| is_empty_row(row)).count();
        let names_columns =
            self.header.iter().filter(|name| !name.is_empty()).count() >= (width - 1).max(2);
        let spacing = match self.stated_len() {
            _ if empty == 0 => return Ok(()),
            Some(len) if len == all * width => 0,
            Some(len) if len == (all - leading) * width => leading,
            Some(_) => empty,
            None if self.spells_out_nan() => empty,
            None if width == 1 => {
                let titled = self.header.len() > 1;
                ensure!(
                    !titled || empty > leading,
                    "the empty cell below the title could be spacing or an unmeasured value; write NaN for that, or state the size"
                );
                0
            }
            None => {
                let titled = !self.header.is_empty() && !names_columns;
                let at_edge = (leading > 0 && !titled) || is_empty_row(&self.rows[all - 1]);
                ensure!(
                    !at_edge,
                    "a first or last row of empty cells could be spacing or unmeasured values; write NaN for those, or state the size"
                );
                leading
            }
        };
        let mut seen = 0;
        self.rows.retain(|row| {
            seen += usize::from(is_empty_row(row));
            !is_empty_row(row) || seen > spacing
        });
        if let Some((number, _)) = self.rows.iter().find(|row| width > 1 && is_empty_row(row)) {
            self.notices.push(format!(
                "line {number} has only empty cells and is read as unmeasured"
            ));
        }
        Ok(())
    }

    /// A separator at the end of every line may or may not open an unmeasured column.
    pub fn settle_last_column(&mut self) -> Parsed<()> {
        let width = self.width();
        if width == 1 || self.rows.iter().any(|(_, row)| !row[width - 1].is_empty()) {
            return Ok(());
        }
        if let Some(name) = self.header.get(width - 1).filter(|name| !name.is_empty()) {
            ensure!(
                width > 2,
                "the column {name:?} is empty: the file has no values"
            );
            return Ok(());
        }
        let other_gaps = self
            .rows
            .iter()
            .any(|(_, row)| row[..width - 1].contains(&""));
        let stated = (self.size.and_then(|size| size.last()))
            .filter(|&&columns| columns == width || columns + 1 == width);
        ensure!(
            stated.is_some() || !other_gaps || self.rows.len() == 1,
            "every line ends in a separator, which could be a last column of unmeasured values; state the size"
        );
        if stated.map_or(!other_gaps, |&columns| columns < width) {
            self.rows.iter_mut().for_each(|(_, row)| _ = row.pop());
            self.notices
                .push("the separator that ends each line is ignored".into());
        }
        Ok(())
    }

    /// In a single column, a spreadsheet writes an empty cell as a blank line.
    pub fn settle_blank_lines(&mut self) -> Parsed<()> {
        let stated = self.stated_len();
        let count = self.rows.len();
        if self.width() > 1 || stated == Some(count) || self.spells_out_nan() {
            return Ok(());
        }
        let first = self
            .body
            .iter()
            .position(|(_, line)| !is_blank(line))
            .unwrap_or(0);
        let last = self
            .body
            .iter()
            .rposition(|(_, line)| !is_blank(line))
            .unwrap_or(0);
        if let Some(len) = stated.filter(|len| (last + 1..=self.body.len()).contains(len)) {
            let cell = |line: &'a str| vec![line.trim().trim_matches('"')];
            self.rows = self.body[..len]
                .iter()
                .map(|&(number, line)| (number, cell(line)))
                .collect();
            return Ok(());
        }
        let data = &self.body[first..=last];
        let blanks = data.iter().filter(|(_, line)| is_blank(line)).count();
        let double_spaced = data
            .iter()
            .skip(1)
            .step_by(2)
            .all(|(_, line)| is_blank(line))
            && blanks + 1 == count;
        ensure!(
            blanks == 0 || double_spaced,
            "blank lines in a single column could be spacing or unmeasured values; write NaN for those, or state the size"
        );
        Ok(())
    }
}
