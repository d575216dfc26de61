//! Collations. Equality, hashing and order all come from one sort key, so they cannot disagree
//! ("Equivalence of Unicode strings is strange", on the Database Architects blog).

#[cfg(feature = "icu")]
mod icu;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use hashbrown::HashMap;
#[cfg(feature = "icu")]
use icu::Collator;

use crate::Error;

/// How text is compared. The default, also called `C`, is bytewise.
///
/// With the feature `icu`, a name is a CLDR locale followed by `_ci` to ignore letter case, `_ai`
/// to ignore accents, or both. Without a locale, as in `ci_ai`, they apply to CLDR's root collation.
/// BCP 47's keywords `ks`, `kc`, `ka`, `kv`, `kf`, `kn` and `co` work too, as in `und-u-ks-level2`.
/// Any other part of a name is [ignored](Self::ignored_parts).
///
/// ```
/// # #[cfg(feature = "icu")] {
/// let loose: oplab_columnar::Collation = "de_DE_ci_ai".parse().unwrap();
/// assert_eq!(loose.sort_key("ABC"), loose.sort_key("äbc"));
/// # }
/// ```
#[derive(Clone, Default)]
pub struct Collation(Option<Arc<(String, Collator)>>);

impl Collation {
    /// The name that it was made from.
    pub fn name(&self) -> &str {
        self.0.as_ref().map_or("C", |named| &named.0)
    }

    /// Whether only equal bytes are equal text.
    pub fn is_bytewise(&self) -> bool {
        self.0.is_none()
    }

    /// Whether it takes texts for equal that differ in letter case or accents.
    pub fn ignores_case_or_accents(&self) -> bool {
        self.0.as_ref().is_some_and(|named| named.1.is_loose())
    }

    /// The parts of its name that have no effect, such as a language that CLDR lacks.
    ///
    /// ```
    /// # #[cfg(feature = "icu")] {
    /// let reordered: oplab_columnar::Collation = "de-u-kr-grek-ks-level1".parse().unwrap();
    /// assert_eq!(reordered.ignored_parts(), ["kr-grek"]);
    /// # }
    /// ```
    pub fn ignored_parts(&self) -> &[String] {
        self.0.as_ref().map_or(&[], |named| named.1.ignored_parts())
    }

    /// Bytes that compare as the text does. They may change with ICU's data, so do not store them.
    pub fn sort_key(&self, text: &str) -> Vec<u8> {
        self.0.as_ref().map_or_else(|| text.into(), |named| named.1.sort_key(text))
    }
}

/// The sort keys of the texts seen so far, under one collation. One costs far more than a lookup.
#[derive(Clone, Debug, Default)]
pub struct SortKeyCache {
    known: HashMap<String, Box<[u8]>>,
    string_bytes: usize,
}

impl SortKeyCache {
    /// Bytes that compare as `text` does.
    #[inline]
    pub fn get<'a>(&'a mut self, collation: &Collation, text: &'a str) -> &'a [u8] {
        if collation.is_bytewise() {
            return text.as_bytes();
        }
        self.known.entry_ref(text).or_insert_with(|| {
            let sort_key = collation.sort_key(text);
            self.string_bytes += text.len() + sort_key.len();
            sort_key.into()
        })
    }

    /// The heap that it holds.
    pub fn heap_bytes(&self) -> usize {
        self.known.allocation_size() + self.string_bytes
    }
}

impl FromStr for Collation {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        if ["C", "POSIX"].iter().any(|bytewise| bytewise.eq_ignore_ascii_case(name)) {
            return Ok(Self::default());
        }
        let collator =
            Collator::new(name).map_err(|why| Error::Collation { name: name.into(), why })?;
        Ok(Self(Some(Arc::new((name.into(), collator)))))
    }
}

impl fmt::Debug for Collation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(not(feature = "icu"))]
enum Collator {}

#[cfg(not(feature = "icu"))]
impl Collator {
    fn new(_: &str) -> Result<Self, &'static str> {
        Err("the feature `icu` is off")
    }

    fn is_loose(&self) -> bool {
        match *self {}
    }

    fn ignored_parts(&self) -> &[String] {
        match *self {}
    }

    fn sort_key(&self, _: &str) -> Vec<u8> {
        match *self {}
    }
}
