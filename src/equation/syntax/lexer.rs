//! Text to tokens.

use super::hints;
use crate::error::Result;
use crate::text::Text;
use crate::text::names::{MINUS_SIGNS, SUPERSCRIPT_DIGITS, continues_name, normalise, starts_name};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Number(f64),
    /// A number with `j` after it.
    Imaginary(f64),
    Name(String),
    /// One of `+ - * / ^ ( ) [ ] , =`.
    Sign(char),
    /// One of `< <= > >=`.
    Comparison(&'static str),
    LineEnd,
    End,
}

const ZERO_WIDTH_SPACE: char = '\u{200b}';

/// Each comparison as it may be typed, and as its token names it.
const COMPARISONS: [(&str, &str); 6] = [
    ("<=", "<="),
    (">=", ">="),
    ("≤", "<="),
    ("≥", ">="),
    ("<", "<"),
    (">", ">"),
];

/// Each token with its byte offset. The last is `End`.
pub(super) fn tokens(text: &Text) -> Result<Vec<(Token, usize)>> {
    let mut tokens = Vec::new();
    let mut offset = 0;
    while let Some(first) = text.content[offset..].chars().next() {
        let rest = &text.content[offset..];
        let mut length = first.len_utf8();
        let mut push = |token: Token| tokens.push((token, offset));
        match first {
            '\n' => push(Token::LineEnd),
            '#' => length = leading(rest, |character| character != '\n').len(),
            '*' if rest.starts_with("**") => {
                push(Token::Sign('^'));
                length = "**".len();
            }
            _ if let Some(advice) = hints::for_sign(rest) => return Err(text.error(offset, advice)),
            _ if let Some((typed, name)) = comparison(rest) => {
                push(Token::Comparison(name));
                length = typed.len();
            }
            '+' | '-' | '*' | '/' | '^' | '(' | ')' | '[' | ']' | ',' | '=' => {
                push(Token::Sign(first))
            }
            '×' | '·' | '⋅' | '∗' => push(Token::Sign('*')),
            '0'..='9' | '.' => {
                let (token, typed_length) = number(text, offset)?;
                push(token);
                length = typed_length;
            }
            _ if MINUS_SIGNS.contains(&first) => push(Token::Sign('-')),
            _ if SUPERSCRIPT_DIGITS.contains(&first) => {
                let digits = leading(rest, |character| SUPERSCRIPT_DIGITS.contains(&character));
                push(Token::Sign('^'));
                push(Token::Number(superscript_value(digits)));
                length = digits.len();
            }
            _ if starts_name(first) => {
                let name = leading(rest, continues_name);
                if let Some(after_dot) = rest[name.len()..].strip_prefix('.')
                    && after_dot.starts_with(starts_name)
                {
                    let member = leading(after_dot, continues_name);
                    return Err(text.error(offset, hints::for_member(name, member)));
                }
                push(Token::Name(normalise(name)));
                length = name.len();
            }
            _ if first.is_whitespace() || first == ZERO_WIDTH_SPACE => {}
            _ => {
                let cause = format!("unexpected character `{}`", first.escape_debug());
                return Err(text.error(offset, cause));
            }
        }
        offset += length;
    }
    tokens.push((Token::End, text.content.trim_end().len()));
    Ok(tokens)
}

/// The longest start of `text` in which every character `belongs`.
fn leading(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    let end = text.find(|character| !belongs(character));
    &text[..end.unwrap_or(text.len())]
}

/// The entry of `COMPARISONS` that `text` begins with.
fn comparison(text: &str) -> Option<(&'static str, &'static str)> {
    COMPARISONS
        .into_iter()
        .find(|(typed, _)| text.starts_with(typed))
}

fn superscript_value(digits: &str) -> f64 {
    digits
        .chars()
        .filter_map(|typed| SUPERSCRIPT_DIGITS.iter().position(|&digit| digit == typed))
        .fold(0.0, |number, digit| 10.0 * number + digit as f64)
}

/// The real or imaginary number that begins at `offset`, and its length in bytes.
fn number(text: &Text, offset: usize) -> Result<(Token, usize)> {
    let rest = &text.content[offset..];
    let (typed, after) = rest.split_at(number_length(rest));
    let value = match typed.replace(MINUS_SIGNS, "-").parse::<f64>() {
        Ok(value) if value.is_finite() => value,
        _ => return Err(text.error(offset, format!("`{typed}` is not a finite number"))),
    };
    let is_imaginary = after
        .strip_prefix(['j', 'J'])
        .is_some_and(|after_unit| !after_unit.starts_with(continues_name));
    if is_imaginary {
        Ok((Token::Imaginary(value), typed.len() + "j".len()))
    } else {
        Ok((Token::Number(value), typed.len()))
    }
}

/// The length in bytes of the mantissa that `text` begins with, and of its exponent if it has one.
fn number_length(text: &str) -> usize {
    let is_digit = |character: char| character.is_ascii_digit();
    let is_sign =
        |character: char| matches!(character, '+' | '-') || MINUS_SIGNS.contains(&character);
    let mut rest = text.trim_start_matches(|character| is_digit(character) || character == '.');
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        let digits = exponent.strip_prefix(is_sign).unwrap_or(exponent);
        if digits.starts_with(is_digit) {
            rest = digits.trim_start_matches(is_digit);
        }
    }
    text.len() - rest.len()
}
