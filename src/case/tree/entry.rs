//! Reads a typed value out of the tree, with errors that name the key and its line.

use std::fmt::Display;
use std::ops::RangeInclusive;

use super::value::{Item, Value};
use crate::equation::lowering::scope::Scope;
use crate::error::{Error, Result};
use crate::text::{Place, Text, format, names};

/// A value and its dotted key.
#[derive(Clone)]
pub(crate) struct Entry<'a> {
    pub key: String,
    pub item: &'a Item,
}

impl<'a> Entry<'a> {
    pub fn place(&self) -> &'a Place {
        &self.item.place
    }

    /// The error "`key` MESSAGE", at the key's line.
    pub fn error(&self, message: impl Display) -> Error {
        let key = self.key.escape_debug();
        self.place().error(format!("`{key}` {message}"))
    }

    /// The warning "`key` does nothing CIRCUMSTANCE", at the key's line.
    pub fn does_nothing(&self, circumstance: &str) -> String {
        format!(
            "{}: `{}` does nothing {circumstance}",
            self.place(),
            self.key
        )
    }

    pub(super) fn wrong_type(&self, wanted: &str) -> Error {
        let found = match self.item.value {
            Value::Integer(_) | Value::Float(_) => "a number",
            Value::Text(_) => "text",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
        };
        self.error(format!("must be {wanted}, not {found}"))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.item.value, Value::List(_))
    }

    pub fn is_table(&self) -> bool {
        matches!(self.item.value, Value::Table(_))
    }

    /// Whether the entry is a table that names a file, or a program's array.
    pub fn names_a_file(&self) -> bool {
        let table = self.item.value.as_table();
        table.is_some_and(|table| table.has(&["file"]))
    }

    pub fn text(&self) -> Result<&'a Text> {
        match &self.item.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.wrong_type("text in quotes")),
        }
    }

    /// The value of the option that this entry names, in small or capital letters. `what` is the
    /// word for an option in the error.
    pub fn choice<T: Copy>(&self, what: &str, options: &[(&str, T)]) -> Result<T> {
        let typed = self.text()?.content.trim().replace(names::MINUS_SIGNS, "-");
        for &(name, value) in options {
            if name.eq_ignore_ascii_case(&typed) {
                return Ok(value);
            }
        }
        let known = options.iter().map(|&(name, _)| name);
        Err(self.place().error(names::unknown(what, &typed, known)))
    }

    /// Whether the entry is this `word`, spelled in any way that `choice` accepts.
    pub fn is_word(&self, word: &str) -> bool {
        self.choice("word", &[(word, ())]).is_ok()
    }

    pub fn switch(&self) -> Result<bool> {
        self.choice("value", &[("true", true), ("false", false)])
            .map_err(|_| self.error("must be true or false"))
    }

    /// The text of a formula. A number counts as one.
    pub fn formula(&self) -> Result<Text> {
        let place = self.place().clone();
        match &self.item.value {
            Value::Text(text) => Ok(text.clone()),
            Value::Integer(number) => Ok(Text::new(&number.to_string(), place)),
            Value::Float(number) if number.is_finite() => {
                Ok(Text::new(&format!("{number:e}"), place))
            }
            Value::Float(number) => {
                Err(self.error(format!("must be a finite number, not {number}")))
            }
            Value::List(_) | Value::Table(_) => Err(self.wrong_type("a number or a formula")),
        }
    }

    pub fn real(&self, scope: &mut Scope) -> Result<f64> {
        scope.constant(&self.formula()?)
    }

    pub fn positive(&self, scope: &mut Scope) -> Result<f64> {
        let value = self.real(scope)?;
        if value >= f64::MIN_POSITIVE {
            return Ok(value);
        }
        let shown = format::number(value);
        Err(self.error(format!("must be greater than zero, not {shown}")))
    }

    pub fn whole(&self, scope: &mut Scope, range: RangeInclusive<u64>) -> Result<u64> {
        // An integer is not taken through f64, which would round a large seed.
        let refused = if let Value::Integer(number) = self.item.value {
            match u64::try_from(number) {
                Ok(whole) if range.contains(&whole) => return Ok(whole),
                _ => number as f64,
            }
        } else {
            let value = self.real(scope)?;
            let whole = value as u64;
            if whole as f64 == value && range.contains(&whole) {
                return Ok(whole);
            }
            value
        };
        Err(self.error(format!(
            "must be a whole number from {} to the limit of {}, not {}",
            range.start(),
            range.end(),
            format::number(refused)
        )))
    }

    /// The items of a list, or else this one value.
    pub fn items(&self) -> Vec<Entry<'a>> {
        let Value::List(items) = &self.item.value else {
            return vec![self.clone()];
        };
        let entry = |item| Entry {
            key: self.key.clone(),
            item,
        };
        items.iter().map(entry).collect()
    }

    /// One value for each axis. A value that is no list serves them all.
    pub fn per_axis(&self, axes: usize) -> Result<Vec<Entry<'a>>> {
        match &self.item.value {
            Value::List(items) if items.len() == axes => Ok(self.items()),
            Value::List(items) => Err(self.error(format!(
                "needs one value for each axis, and the domain has {axes}, not {}",
                items.len()
            ))),
            _ => Ok(vec![self.clone(); axes]),
        }
    }
}
