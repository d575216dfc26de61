//! Running `sqlparser` on a piece of SQL, within limits.

use anyhow::{Result, bail, ensure};
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Tokenizer};

/// A flat chain parses to a tree as deep as it is long, and dropping that tree recurses. This many
/// operators and names fit a stack of [`STACK_BYTES`].
const MAX_TOKENS: usize = 50_000;
pub const STACK_BYTES: usize = 128 << 20;

/// Parses all of `text` by one rule of the grammar.
pub fn parse<T>(
    text: &str,
    rule: impl FnOnce(&mut Parser<'_>) -> Result<T, ParserError>,
) -> Result<T> {
    let tokens = Tokenizer::new(&PostgreSqlDialect {}, text).tokenize_with_location()?;
    let is_flat = |token: &Token| {
        matches!(
            token,
            Token::Whitespace(_) | Token::Comma | Token::Number(..) | Token::SingleQuotedString(_)
        )
    };
    let words = tokens.iter().filter(|token| !is_flat(&token.token)).count();
    ensure!(words <= MAX_TOKENS, "it has more than {MAX_TOKENS} operators and names");
    let mut parser = Parser::new(&PostgreSqlDialect {}).with_tokens_with_locations(tokens);
    match rule(&mut parser).and_then(|parsed| parser.expect_token(&Token::EOF).map(|_| parsed)) {
        Ok(parsed) => Ok(parsed),
        Err(ParserError::RecursionLimitExceeded) => bail!("it is nested too deeply"),
        Err(ParserError::ParserError(why) | ParserError::TokenizerError(why)) => bail!(why),
    }
}
