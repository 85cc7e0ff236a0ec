//! Tokens to syntax trees.

use super::lexer::{Token, tokens};
use crate::error::{Error, Result};
use crate::limits;
use crate::text::Text;

#[derive(Clone, Debug)]
pub(super) struct Expression {
    pub syntax: Syntax,
    /// The byte that an error points at.
    pub offset: usize,
}

impl Expression {
    /// The byte at which its text begins. A power's offset is that of its sign.
    pub fn start(&self) -> usize {
        if let Syntax::Power(base, _) = &self.syntax { base.start() } else { self.offset }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Syntax {
    Number(f64),
    Name(String),
    Call(String, Vec<Expression>),
    Vector(Vec<Expression>),
    /// Terms with their signs. Sums and products are flat, so their length costs no stack.
    Sum(Vec<(f64, Expression)>),
    /// Factors, each marked true if it divides.
    Product(Vec<(bool, Expression)>),
    Power(Box<Expression>, Box<Expression>),
}

/// `name = value`, or `dt(name) = value` if it `evolves`.
pub(super) struct Statement {
    pub name: String,
    pub evolves: bool,
    pub offset: usize,
    pub value: Expression,
}

/// One expression, which may run over several lines.
pub(super) fn formula(text: &Text) -> Result<Expression> {
    let mut parser = Parser::new(text)?;
    parser.tokens.retain(|(token, _)| *token != Token::LineEnd);
    parser.whole_expression()
}

/// Drops the line ends inside a statement. A line with no `=` goes on from the one before if a bracket
/// is open, or an operator ends that line or starts this one.
fn join_lines(tokens: Vec<(Token, usize)>) -> Vec<(Token, usize)> {
    let (mut joined, mut open): (Vec<(Token, usize)>, i64) = (Vec::new(), 0);
    for line in tokens.split_inclusive(|(token, _)| *token == Token::LineEnd) {
        let is_operator = |token: &Token| matches!(token, Token::Sign('+' | '-' | '*' | '/' | '^' | '='));
        let count = |sign: char| line.iter().filter(|(token, _)| *token == Token::Sign(sign)).count() as i64;
        match (&joined[..], &line[0].0) {
            (_, Token::LineEnd) => continue,
            (_, Token::End) => {}
            ([.., (last, _), _], first) if count('=') == 0 && (open > 0 || is_operator(last) || is_operator(first)) => {
                joined.pop();
            }
            _ => open = 0,
        }
        open += count('(') + count('[') - count(')') - count(']');
        joined.extend_from_slice(line);
    }
    joined
}

/// One statement a line.
pub(super) fn system(text: &Text) -> Result<Vec<Statement>> {
    let mut parser = Parser::new(text)?;
    parser.tokens = join_lines(parser.tokens);
    let mut statements = Vec::new();
    loop {
        match parser.peek() {
            Token::End => return Ok(statements),
            Token::LineEnd => parser.position += 1,
            _ => statements.push(parser.statement()?),
        }
    }
}

struct Parser<'a> {
    text: &'a Text,
    tokens: Vec<(Token, usize)>,
    position: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a Text) -> Result<Self> {
        Ok(Self { text, tokens: tokens(text)?, position: 0, depth: 0 })
    }

    fn peek(&self) -> &Token {
        &self.tokens[self.position].0
    }

    fn offset(&self) -> usize {
        self.tokens[self.position].1
    }

    fn take(&mut self, sign: char) -> bool {
        let found = *self.peek() == Token::Sign(sign);
        self.position += usize::from(found);
        found
    }

    fn take_name(&mut self) -> Option<String> {
        let Token::Name(name) = self.peek().clone() else { return None };
        self.position += 1;
        Some(name)
    }

    fn expected(&self, what: &str) -> Error {
        let found = match self.peek() {
            Token::Number(_) => "a number".to_owned(),
            Token::Name(name) => format!("`{name}`"),
            Token::Sign(sign) => format!("`{sign}`"),
            Token::LineEnd | Token::End => "the end of the line".to_owned(),
        };
        self.text.error(self.offset(), format!("syntax error: expected {what}, found {found}"))
    }

    fn statement(&mut self) -> Result<Statement> {
        const SHAPE: &str = "`name = …` or `dt(name) = …`";
        let mut offset = self.offset();
        let mut name = self.take_name().ok_or_else(|| self.expected(SHAPE))?;
        let evolves = name == "dt" && self.take('(');
        if evolves {
            offset = self.offset();
            name = self.take_name().ok_or_else(|| self.expected("the name of a field"))?;
            if !self.take(')') {
                return Err(self.expected("`)`"));
            }
        }
        if !self.take('=') {
            return Err(self.expected(&format!("`=`, as in {SHAPE}")));
        }
        Ok(Statement { name, evolves, offset, value: self.whole_expression()? })
    }

    fn whole_expression(&mut self) -> Result<Expression> {
        let expression = self.sum()?;
        match self.peek() {
            Token::LineEnd | Token::End => Ok(expression),
            Token::Sign(sign @ (')' | ']')) => {
                Err(self.text.error(self.offset(), format!("syntax error: this `{sign}` closes nothing")))
            }
            _ => Err(self.expected("an operator such as `*`")),
        }
    }

    fn sum(&mut self) -> Result<Expression> {
        let offset = self.offset();
        let mut terms = vec![(1.0, self.product()?)];
        while let Some(sign) = self.sign() {
            terms.push((sign, self.product()?));
        }
        Ok(if terms.len() == 1 { terms.remove(0).1 } else { Expression { syntax: Syntax::Sum(terms), offset } })
    }

    fn sign(&mut self) -> Option<f64> {
        if self.take('+') { Some(1.0) } else { self.take('-').then_some(-1.0) }
    }

    fn product(&mut self) -> Result<Expression> {
        let offset = self.offset();
        let mut factors = vec![(false, self.signed()?)];
        loop {
            let divides = self.take('/');
            if !divides && !self.take('*') {
                break;
            }
            factors.push((divides, self.signed()?));
        }
        Ok(if factors.len() == 1 {
            factors.remove(0).1
        } else {
            Expression { syntax: Syntax::Product(factors), offset }
        })
    }

    /// Every recursion passes through here, so this is where depth is bounded.
    fn signed(&mut self) -> Result<Expression> {
        let offset = self.offset();
        if self.depth > limits::NESTING {
            return Err(self.text.error(offset, format!("nested deeper than the limit of {}", limits::NESTING)));
        }
        self.depth += 1;
        let expression = match self.sign() {
            Some(sign) => Expression { syntax: Syntax::Sum(vec![(sign, self.signed()?)]), offset },
            None => self.power()?,
        };
        self.depth -= 1;
        Ok(expression)
    }

    fn power(&mut self) -> Result<Expression> {
        let base = self.operand()?;
        let offset = self.offset();
        if !self.take('^') {
            return Ok(base);
        }
        Ok(Expression { syntax: Syntax::Power(base.into(), self.signed()?.into()), offset })
    }

    fn operand(&mut self) -> Result<Expression> {
        let offset = self.offset();
        if let Token::Number(value) = *self.peek() {
            self.position += 1;
            return Ok(Expression { syntax: Syntax::Number(value), offset });
        }
        if self.take('[') {
            return Ok(Expression { syntax: Syntax::Vector(self.list(offset, ['[', ']'], true)?), offset });
        }
        let name = self.take_name();
        let opening = self.offset();
        if !self.take('(') {
            let name = name.ok_or_else(|| self.expected("a number, a name or `(`"))?;
            return Ok(Expression { syntax: Syntax::Name(name), offset });
        }
        let mut arguments = self.list(opening, ['(', ')'], name.is_some())?;
        Ok(match name {
            Some(name) => Expression { syntax: Syntax::Call(name, arguments), offset },
            None => arguments.remove(0),
        })
    }

    /// What follows the bracket at `opening`, through to the one that closes it.
    fn list(&mut self, opening: usize, [open, close]: [char; 2], may_have_more: bool) -> Result<Vec<Expression>> {
        let mut items = vec![self.sum()?];
        while may_have_more && self.take(',') {
            items.push(self.sum()?);
        }
        match self.peek() {
            Token::LineEnd | Token::End => {
                Err(self.text.error(opening, format!("syntax error: this `{open}` is never closed")))
            }
            Token::Sign(',') => {
                Err(self.text.error(self.offset(), "syntax error: a vector goes in square brackets, as in `[a, b]`"))
            }
            _ => self
                .take(close)
                .then_some(items)
                .ok_or_else(|| self.expected(&format!("`{close}` or an operator such as `*`"))),
        }
    }
}
