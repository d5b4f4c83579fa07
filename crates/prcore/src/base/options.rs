/// Declares options once, for the struct, its defaults, its getters and its builder. The struct
/// supplies `fn check(&self) -> Result<(), Error>`.
macro_rules! options {
    (
        $(#[$about:meta])* $struct:ident, $builder:ident:
        $($(#[$doc:meta])* $name:ident: $type:ty = $default:expr, from $argument:ty;)*
    ) => {
        $(#[$about])*
        #[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $struct {
            $(pub(crate) $name: $type,)*
        }

        impl Default for $struct {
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
                self.0.$name = $name.into();
                self
            })*
        }
    };
}
pub(crate) use options;
