//! Columns of numbers in a text file. Nothing is guessed that could change a number or drop a row.

use super::number::{self, Marks};
use super::{Column, Rows};

/// In the order of preference where they fit equally well. A space stands for any run of white space.
const SEPARATORS: [char; 6] = ['\t', ';', '|', ' ', ',', ':'];
const COMMENT_MARKS: [&str; 4] = ["#", "%", "!", "//"];
/// The separator is judged by about this many lines.
const SAMPLED_LINES: usize = 200;

/// What is wrong, and on which line if on any. It is shown after the file's name.
#[derive(Debug)]
pub struct Fault(Option<usize>, String);

impl std::fmt::Display for Fault {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.map_or(Ok(()), |line| write!(formatter, ", line {line}"))?;
        write!(formatter, ": {}", self.1)
    }
}

#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    /// A comment comes without its mark, since it may hold the headings.
    text: &'a str,
    is_comment: bool,
}

impl<'a> Line<'a> {
    fn new(number: usize, text: &'a str) -> Self {
        let start = text.trim_start().trim_start_matches('"');
        // A spreadsheet's errors, such as `#N/A`, are no comments.
        let is_error = |rest: &str| {
            ["#N/A", "#DIV/0", "#VALUE", "#REF", "#NUM", "#NAME"].iter().any(|it| rest.starts_with(it))
        };
        if let Some(comment) =
            COMMENT_MARKS.iter().find_map(|mark| start.strip_prefix(mark)).filter(|_| !is_error(start))
        {
            return Self { number, text: comment.trim_start_matches(['#', '%', '!']), is_comment: true };
        }
        let remark = (COMMENT_MARKS.iter().flat_map(|mark| text.match_indices(mark)))
            .filter(|&(at, mark)| {
                !is_error(&text[at..]) && (mark == "#" || text[..at].ends_with(char::is_whitespace))
            })
            .map(|(at, _)| at)
            .min();
        Self { number, text: &text[..remark.unwrap_or(text.len())], is_comment: false }
    }

    /// Without their quotes, within which a separator does not count.
    fn fields(self, separator: char) -> Vec<&'a str> {
        let mut is_quoted = false;
        let fields = self.text.split(|c: char| {
            is_quoted ^= c == '"';
            !is_quoted && if separator == ' ' { c.is_whitespace() } else { c == separator }
        });
        let fields = fields.filter(|field| separator != ' ' || !field.is_empty());
        fields.map(|field| field.trim().trim_matches(['"', '\'']).trim()).collect()
    }

    fn is_blank(self) -> bool {
        self.text.chars().all(|c| c.is_whitespace() || c == '"' || c == '`' || SEPARATORS.contains(&c))
    }

    fn fault(self, cause: String) -> Fault {
        Fault(Some(self.number), cause)
    }
}

fn count_numbers(fields: &[&str]) -> usize {
    fields.iter().filter(|field| number::parse(field).is_some()).count()
}

/// The fields up to the last that is not empty.
fn filled_width(fields: &[&str]) -> usize {
    fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
}

pub fn parse(text: &str, columns: Option<&[Column; 2]>) -> Result<Rows, Fault> {
    let lines: Vec<Line> = (1..)
        .zip(text.lines())
        .map(|(number, text)| Line::new(number, text))
        .filter(|line| !line.is_blank())
        .collect();
    let content: Vec<&Line> = lines.iter().filter(|line| !line.is_comment).collect();
    // By the lines that it cuts into two numbers or more, and then by the fewest words that it leaves in those.
    let fit = |separator: char| {
        let sampled =
            content.iter().step_by(content.len() / SAMPLED_LINES + 1).map(|line| line.fields(separator));
        let rows: Vec<_> = sampled.filter(|fields| count_numbers(fields) >= 2).collect();
        let words = rows.iter().flatten().filter(|field| !field.is_empty() && number::parse(field).is_none());
        (rows.len(), std::cmp::Reverse(words.count()))
    };
    let fits = SEPARATORS.map(fit);
    let best = fits.iter().copied().max().filter(|best| best.0 > 0);
    let mut readings = (SEPARATORS.into_iter().zip(fits).filter(|&(_, fit)| Some(fit) == best))
        .map(|(separator, _)| read(&lines, separator, columns));
    let Some(first) = readings.next() else { return Err(no_rows(&content)) };
    first.or_else(|fault| readings.find_map(Result::ok).ok_or(fault))
}

fn no_rows(content: &[&Line]) -> Fault {
    let with_digit = content.iter().rfind(|line| line.text.contains(|c: char| c.is_ascii_digit()));
    Fault(with_digit.map(|line| line.number), "found no rows of two numbers or more".into())
}

fn read(lines: &[Line], separator: char, columns: Option<&[Column; 2]>) -> Result<Rows, Fault> {
    let (above, body) = lines.split_at(first_row(lines, separator));
    let body = || body.iter().filter(|line| !line.is_comment).map(|&line| (line, line.fields(separator)));
    let Some((first, model)) = body().find(|(_, fields)| count_numbers(fields) >= 2) else {
        return Err(no_rows(&[]));
    };
    let places = match columns {
        Some([abscissa, value]) => {
            let find = |column| place(column, above, separator, (first, filled_width(&model)));
            [find(abscissa)?, find(value)?]
        }
        None => only_columns(first, &model, separator)?,
    };

    let (mut rows, mut marks) = (Vec::new(), Marks::default());
    for (line, fields) in body() {
        let value = |place: usize| match fields.get(place).copied().unwrap_or_default() {
            "" => Err(line.fault(format!("there is a gap in column {}", place + 1))),
            field => number::parse(field).filter(|value| value.is_finite()).ok_or_else(|| {
                let advice = if field.contains(',') { ", or its comma is ambiguous" } else { "" };
                line.fault(format!("`{field}` in column {} is not a finite number{advice}", place + 1))
            }),
        };
        rows.push((line.number, [value(places[0])?, value(places[1])?]));
        let (width, wanted) = (filled_width(&fields), filled_width(&model));
        if width != wanted && (fields.len() != model.len() || columns.is_none()) {
            let advice = if separator == ',' { ", or an ambiguous decimal comma" } else { "" };
            return Err(line.fault(format!(
                "it has {width} columns, and line {} has {wanted}; there may be a gap{advice}",
                first.number
            )));
        }
        fields
            .iter()
            .filter(|field| number::parse(field).is_some())
            .for_each(|field| marks.see(line.number, field));
    }
    marks.doubt().map_or(Ok(rows), |(line, cause)| Err(Fault(Some(line), cause)))
}

/// Where the rows start: after the titles and headings. A line that may be a damaged row counts as a row.
fn first_row(lines: &[Line], separator: char) -> usize {
    let numbers = |line: &Line| if line.is_comment { 0 } else { count_numbers(&line.fields(separator)) };
    let Some(last) = lines.iter().rfind(|line| numbers(line) >= 2) else { return 0 };
    let model = last.fields(separator);
    let is_like_last = |line: &Line| {
        let kinds = |fields: &[&str]| {
            Vec::from_iter(fields[..filled_width(fields)].iter().map(|it| number::parse(it).is_some()))
        };
        let fields = line.fields(separator);
        numbers(line) >= 2
            && (kinds(&fields) == kinds(&model)
                || fields.iter().all(|it| it.is_empty() || number::parse(it).is_some()))
    };
    let sound = lines.iter().position(is_like_last).unwrap_or(0);
    let is_words = |line: &Line| {
        let fields = line.fields(separator);
        let starts_with_number =
            fields.iter().find(|field| !field.is_empty()).is_some_and(|it| number::parse(it).is_some());
        !line.is_comment
            && (numbers(line) == 0 || (!starts_with_number && filled_width(&fields) != filled_width(&model)))
    };
    let after_words = lines[..sound].iter().rposition(is_words).map_or(0, |words| words + 1);
    after_words + lines[after_words..].iter().take_while(|line| line.is_comment).count()
}

/// The places of a row's numbers, if it has just two.
fn only_columns(line: Line, fields: &[&str], separator: char) -> Result<[usize; 2], Fault> {
    let filled: Vec<usize> = (0..fields.len()).filter(|&place| !fields[place].is_empty()).collect();
    filled[..].try_into().map_err(|_| {
        let is_whole = |field: &&str| !field.contains('.');
        let advice = match separator == ',' && fields.iter().all(is_whole) {
            true => ". A decimal comma is ambiguous between columns that commas separate; write points",
            false => "",
        };
        line.fault(format!("it has {} columns; choose two with `columns`{advice}", filled.len()))
    })
}

/// Headings are looked for in the lines `above` the rows, from the nearest up. `width` is that of the `first` row.
fn place(
    column: &Column,
    above: &[Line],
    separator: char,
    (first, width): (Line, usize),
) -> Result<usize, Fault> {
    let heading = match column {
        Column::Place(place) if *place < width => return Ok(*place),
        Column::Place(place) => {
            return Err(first.fault(format!("it has {width} columns, so there is no column {}", place + 1)));
        }
        Column::Heading(heading) => heading,
    };
    // NumPy writes a header as it is given, whatever separates the numbers.
    let readings = || {
        above
            .iter()
            .rev()
            .flat_map(|&line| [separator, ',', ' '].map(|separator| (line, line.fields(separator))))
    };
    // Case counts only where it tells two headings apart.
    let is_exact = readings().any(|(_, fields)| fields.contains(&heading.as_str()));
    let matches = |field: &str| {
        if is_exact { field == heading } else { field.to_lowercase() == heading.to_lowercase() }
    };
    let mut having = readings().filter(|(_, fields)| fields.iter().any(|field| matches(field))).peekable();
    let Some(&(nearest, _)) = having.peek() else {
        let headings = readings().find(|(_, fields)| filled_width(fields) == width);
        let known = headings
            .as_ref()
            .map_or("it has no headings".into(), |(_, fields)| format!("it has {:?}", &fields[..width]));
        return Err(Fault(
            headings.map(|(line, _)| line.number),
            format!("no column is headed {heading:?}; {known}"),
        ));
    };
    let Some((line, fields)) = having.find(|(_, fields)| filled_width(fields) == width) else {
        return Err(nearest.fault(format!(
            "its headings do not match the {width} columns of line {}; give `columns` by number, unless a decimal \
             comma has made the columns ambiguous",
            first.number
        )));
    };
    let places: Vec<usize> = (0..width).filter(|&place| matches(fields[place])).collect();
    match places[..] {
        [place] => Ok(place),
        _ => {
            Err(line
                .fault(format!("{} columns are headed {heading:?}; give `columns` by number", places.len())))
        }
    }
}
