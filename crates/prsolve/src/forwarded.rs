/// Declares options, each of which is handed to the builder's method of the same name.
macro_rules! forwarded {
    ($group:ident to $builder:ty: $($(#[$about:meta])* $name:ident: $type:ident $(<$inner:ty>)?,)*) => {
        #[derive(clap::Args)]
        pub struct $group {
            $($(#[$about])* $name: $type $(<$inner>)?,)*
        }

        impl $group {
            pub fn apply(&self, builder: $builder) -> $builder {
                builder$(.$name(Clone::clone(&self.$name)))*
            }
        }
    };
}
pub(crate) use forwarded;
