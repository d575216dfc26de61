//! Collations. Equality, hashing and order all come from one sort key, so they cannot disagree
//! ("Equivalence of Unicode strings is strange", on the Database Architects blog).

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use hashbrown::HashMap;

use crate::Error;

/// How text is compared. The default, also called `C`, is bytewise.
///
/// With the feature `icu`, a name is a CLDR locale followed by `_ci` to ignore letter case, `_ai`
/// to ignore accents, or both. A language that CLDR lacks gets its root collation.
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

#[cfg(feature = "icu")]
struct Collator(icu_collator::CollatorBorrowed<'static>);

#[cfg(feature = "icu")]
impl Collator {
    fn new(name: &str) -> Result<Self, &'static str> {
        use icu_collator::options::{CaseLevel, CollatorOptions, Strength};

        // Flags are lower case, which tells `fr_ci` from `fr_CI`, the French of Côte d'Ivoire.
        let mut parts: Vec<&str> = name.split(['_', '-']).collect();
        let flags = parts
            .iter()
            .skip(1)
            .rev()
            .take_while(|part| ["ci", "cs", "ai", "as"].contains(part))
            .count();
        let flags = parts.split_off(parts.len() - flags);
        let locale: icu_locale_core::Locale =
            parts.join("-").parse().or(Err("it is no locale, such as de_DE or de_DE_ci_ai"))?;
        let mut options = CollatorOptions::default();
        (options.strength, options.case_level) =
            match (flags.contains(&"ci"), flags.contains(&"ai")) {
                (false, false) => (None, None),
                (true, false) => (Some(Strength::Secondary), None),
                (true, true) => (Some(Strength::Primary), None),
                (false, true) => (Some(Strength::Primary), Some(CaseLevel::On)),
            };
        icu_collator::Collator::try_new(locale.into(), options)
            .map(Self)
            .or(Err("ICU has no data for it"))
    }

    fn is_loose(&self) -> bool {
        self.0.resolved_options().strength < icu_collator::options::Strength::Tertiary
    }

    fn sort_key(&self, text: &str) -> Vec<u8> {
        let mut key = Vec::new();
        let Ok(()) = self.0.write_sort_key_to(text, &mut key);
        key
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

    fn sort_key(&self, _: &str) -> Vec<u8> {
        match *self {}
    }
}
