//! Elaboration of the surface tree to typed core terms.
