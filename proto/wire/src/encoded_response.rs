//! Holds a decision whose verdicts are decoded one at a time. Decoded, a verdict takes about ten
//! times the memory.

use bytes::Bytes;
use coppice_proto::v1::{DecideResponse, Verdict};
use prost::Message;

use crate::{
    field::{Value, messages_in, take_field_with_encoding},
    numbers::{
        response::{DESTROY, KEEP},
        verdict::REASONS,
    },
    response::{Identity, read_identity},
};

/// A `DecideResponse` whose `keep` and `destroy` are still encoded.
pub struct EncodedResponse {
    /// Everything but `keep` and `destroy`.
    pub rest: DecideResponse,
    /// How many stay.
    pub kept: usize,
    /// How many go.
    pub destroyed: usize,
    message: Bytes,
}

impl EncodedResponse {
    /// `None` if it is not a `DecideResponse`, or if any of its verdicts cannot be decoded.
    pub fn decode(message: Bytes) -> Option<Self> {
        let mut rest = DecideResponse::default();
        let mut kept = 0;
        let mut destroyed = 0;
        let mut verdict = Verdict::default();
        let mut unread = &message[..];
        while !unread.is_empty() {
            let (field, encoding) = take_field_with_encoding(&mut unread)?;
            let (KEEP | DESTROY, Value::Bytes(encoded_verdict)) = (field.number, field.value)
            else {
                rest.merge(encoding).ok()?;
                continue;
            };
            verdict.clear();
            verdict.merge(encoded_verdict).ok()?;
            if field.number == KEEP {
                kept += 1;
            } else {
                destroyed += 1;
            }
        }
        Some(Self {
            rest,
            kept,
            destroyed,
            message,
        })
    }

    /// The verdicts of those that stay.
    pub fn keep(&self) -> impl Iterator<Item = EncodedVerdict<'_>> {
        messages_in(&self.message, KEEP).map(EncodedVerdict)
    }

    /// The verdicts of those that go.
    pub fn destroy(&self) -> impl Iterator<Item = EncodedVerdict<'_>> {
        messages_in(&self.message, DESTROY).map(EncodedVerdict)
    }
}

/// One verdict of an [`EncodedResponse`].
#[derive(Clone, Copy)]
pub struct EncodedVerdict<'a>(&'a [u8]);

impl<'a> EncodedVerdict<'a> {
    /// Which version it is about.
    pub fn identity(self) -> Identity<'a> {
        read_identity(self.0)
    }

    /// True only if the two have the same reasons. It is much faster than decoding them.
    pub fn repeats_reasons_of(self, other: Self) -> bool {
        messages_in(self.0, REASONS).eq(messages_in(other.0, REASONS))
    }

    /// The verdict, with its reasons.
    pub fn decode(self) -> Verdict {
        // An `EncodedResponse` has only verdicts that can be decoded.
        Verdict::decode(self.0).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use coppice_policy::Kind;
    use coppice_proto::v1::{Reason, VersionKind};

    use super::*;
    use crate::field::put_bytes;

    fn verdict(name: &str) -> Verdict {
        Verdict {
            name: name.into(),
            dataset: "tank".into(),
            kind: VersionKind::Bookmark.into(),
            reasons: vec![Reason {
                rank: 3,
                ..Reason::default()
            }],
            ..Verdict::default()
        }
    }

    fn response() -> DecideResponse {
        DecideResponse {
            keep: vec![verdict("a")],
            destroy: vec![verdict("b"), verdict("c")],
            policy_digest: "digest".into(),
            ..DecideResponse::default()
        }
    }

    #[test]
    fn nothing_of_a_response_is_lost() {
        let encoded = EncodedResponse::decode(response().encode_to_vec().into()).unwrap();
        assert_eq!(encoded.kept, 1);
        assert_eq!(encoded.destroyed, 2);
        let first = encoded.destroy().next().unwrap();
        assert_eq!(first.identity(), ("b", "tank", Kind::Bookmark));

        let mut whole = encoded.rest.clone();
        whole
            .keep
            .extend(encoded.keep().map(EncodedVerdict::decode));
        whole
            .destroy
            .extend(encoded.destroy().map(EncodedVerdict::decode));
        assert_eq!(whole, response());
    }

    #[test]
    fn reasons_are_repeated_only_if_all_are_the_same() {
        let mut another_rank = verdict("a");
        another_rank.reasons[0].rank = 4;
        let mut one_more = verdict("a");
        one_more.reasons.push(Reason::default());
        let first = verdict("a").encode_to_vec();
        for (other, expected) in [
            (verdict("b"), true),
            (another_rank, false),
            (one_more, false),
        ] {
            let other = other.encode_to_vec();
            assert_eq!(
                EncodedVerdict(&other).repeats_reasons_of(EncodedVerdict(&first)),
                expected
            );
        }
    }

    #[test]
    fn one_verdict_that_is_cut_short_spoils_the_response() {
        for list in [KEEP, DESTROY] {
            let mut cut_short = verdict("d").encode_to_vec();
            cut_short.pop();
            let mut message = response().encode_to_vec();
            put_bytes(list, &cut_short, &mut message);
            assert!(EncodedResponse::decode(message.into()).is_none());
        }
    }
}
