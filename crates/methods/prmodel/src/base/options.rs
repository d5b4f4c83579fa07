//! Public types whose fields only the solver's crates may change.

use std::ops::Deref;

/// Such a type derefs to its fields. `prcore` does not export this trait, so its users cannot get past
/// the checks of a builder.
pub trait Amend: Clone + Deref {
    fn amend(&mut self) -> &mut Self::Target;

    /// A copy with this change.
    fn amended(&self, change: impl FnOnce(&mut Self::Target)) -> Self {
        let mut copy = self.clone();
        change(copy.amend());
        copy
    }
}

/// Gives a public type that wraps its `$fields` the traits that reach them.
#[macro_export]
macro_rules! amendable {
    ($struct:ident, $fields:ident) => {
        #[doc(hidden)]
        impl std::ops::Deref for $struct {
            type Target = $fields;

            #[inline]
            fn deref(&self) -> &$fields {
                &self.0
            }
        }

        #[doc(hidden)]
        impl $crate::Amend for $struct {
            fn amend(&mut self) -> &mut $fields {
                &mut self.0
            }
        }
    };
}

/// Declares options once, for the struct, its fields, its defaults, its getters and its builder. The
/// fields supply `fn check(&self) -> Result<(), Error>`.
#[macro_export]
macro_rules! options {
    (
        $(#[$about:meta])* $struct:ident, $fields:ident, $builder:ident:
        $($(#[$doc:meta])* $name:ident: $type:ty = $default:expr, from $argument:ty;)*
    ) => {
        $(#[$about])*
        #[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(transparent)]
        pub struct $struct($fields);
        $crate::amendable!($struct, $fields);

        #[doc(hidden)]
        #[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $fields {
            $(pub $name: $type,)*
        }

        impl Default for $fields {
            fn default() -> Self {
                Self { $($name: $default,)* }
            }
        }

        impl $struct {
            /// A builder that starts from the defaults.
            pub fn builder() -> $builder {
                Self::default().to_builder()
            }

            /// A builder that starts from these values.
            pub fn to_builder(&self) -> $builder {
                $builder(self.clone())
            }

            $($(#[$doc])* pub fn $name(&self) -> &$type { &self.$name })*
        }

        #[doc = concat!("Builds checked [`", stringify!($struct), "`].")]
        #[derive(Debug, Clone)]
        #[must_use]
        pub struct $builder($struct);

        impl $builder {
            /// The result, if every value is in range.
            pub fn build(self) -> Result<$struct, $crate::Error> {
                self.0.check().map(|()| self.0)
            }

            $($(#[$doc])* pub fn $name(mut self, $name: $argument) -> Self {
                self.0.0.$name = $name.into();
                self
            })*
        }
    };
}
pub use options;
