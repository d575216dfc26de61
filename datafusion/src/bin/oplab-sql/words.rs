//! What a query's text says about columns, before there are tables to plan it against.

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer, Word};

/// The aggregates that take numbers start with one of these, after `exact_`.
const ARITHMETIC: [&str; 8] = ["sum", "rsum", "avg", "mean", "var", "stddev", "covar", "corr"];

/// A query's tokens. One that has none that can be read gets its error from DataFusion.
pub(crate) struct Words(Vec<Token>);

impl Words {
    pub(crate) fn of(query: &str) -> Self {
        let mut tokens = Tokenizer::new(&GenericDialect, query).tokenize().unwrap_or_default();
        tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
        Self(tokens)
    }

    fn words(&self) -> impl Iterator<Item = &Word> {
        self.0.iter().filter_map(word)
    }

    /// The name under which the query can find a column. SQL lowers a name that has no quotes, so
    /// `sum(Price)` would miss the column `Price`.
    pub(crate) fn name_for(&self, column: &str) -> String {
        let lowered = column.to_ascii_lowercase();
        let is_quoted = self.words().any(|word| word.quote_style.is_some() && word.value == column);
        let is_bare =
            |word: &Word| word.quote_style.is_none() && word.value.eq_ignore_ascii_case(column);
        if !is_quoted && self.words().any(is_bare) { lowered } else { column.into() }
    }

    pub(crate) fn names(&self, column: &str) -> bool {
        self.words().any(|word| word.value.eq_ignore_ascii_case(column.trim()))
    }

    /// Whether a column is summed, stands beside an arithmetic operator, or is compared with a number.
    pub(crate) fn computes_with(&self, column: &str) -> bool {
        let is_column = |name: &str| name.eq_ignore_ascii_case(column.trim());
        let is_operand = |at: usize| {
            let qualifier = if at >= 2 && self.0[at - 1] == Token::Period { 2 } else { 0 };
            starts_arithmetic(self.0[at + 1..].iter())
                || starts_arithmetic(self.0[..at - qualifier].iter().rev())
        };
        let mut places = (0..self.0.len())
            .filter(|&at| word(&self.0[at]).is_some_and(|word| is_column(&word.value)));
        self.summed().any(is_column) || places.any(is_operand)
    }

    /// The names that stand alone as the first argument of an aggregate that takes numbers.
    pub(crate) fn summed(&self) -> impl Iterator<Item = &str> {
        (0..self.0.len()).filter_map(|start| {
            let [Token::Word(function), Token::LParen, rest @ ..] = &self.0[start..] else {
                return None;
            };
            let name = function.value.to_lowercase();
            let name = name.trim_start_matches("exact_");
            ARITHMETIC.iter().find(|&stem| name.starts_with(stem))?;
            match rest {
                [column, Token::RParen | Token::Comma, ..]
                | [_, Token::Period, column, Token::RParen | Token::Comma, ..] => {
                    Some(word(column)?.value.as_str())
                }
                _ => None,
            }
        })
    }
}

/// Whether the `neighbours` of an operand, going away from it, make a number of it.
fn starts_arithmetic<'a>(mut neighbours: impl Iterator<Item = &'a Token>) -> bool {
    use Token::{Div, Eq, Gt, GtEq, LParen, Lt, LtEq, Minus, Mod, Mul, Neq, Number, Plus};
    let is_comparison = match neighbours.next() {
        Some(Plus | Minus | Mul | Div | Mod) => return true,
        Some(Token::Word(word)) => matches!(word.keyword, Keyword::BETWEEN | Keyword::IN),
        other => matches!(other, Some(Eq | Neq | Lt | LtEq | Gt | GtEq)),
    };
    is_comparison
        && matches!(neighbours.find(|token| !matches!(token, LParen | Minus)), Some(Number(..)))
}

fn word(token: &Token) -> Option<&Word> {
    if let Token::Word(word) = token { Some(word) } else { None }
}
