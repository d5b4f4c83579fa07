//! The images of a FITS file. Rows stay in their stored order.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};

use super::Input;
use super::packed::{Block, Packed};
use crate::error::{Parsed, ensure};
use crate::{Entry, Kind, Unreadable};

/// Headers and data fill whole records, and a header is made of cards.
const RECORD: usize = 2880;
const CARD: usize = 80;

struct Cards(HashMap<String, String>);

impl Cards {
    fn read(input: &mut Input) -> Parsed<Self> {
        let mut cards = HashMap::new();
        loop {
            let mut record = [0; RECORD];
            input.read_exact(&mut record)?;
            for card in record.chunks(CARD) {
                let [key, rest] = [&card[..8], &card[10..]].map(String::from_utf8_lossy);
                if key.trim() == "END" {
                    return Ok(Self(cards));
                }
                let value = match rest.trim_start().strip_prefix('\'') {
                    Some(quoted) => quoted.split('\'').next(),
                    None => rest.split('/').next(),
                };
                if card[8] == b'=' {
                    cards.insert(
                        key.trim().to_owned(),
                        value.unwrap_or_default().trim().to_owned(),
                    );
                }
            }
        }
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    fn number(&self, key: &str) -> Parsed<Option<f64>> {
        let number = self.text(key).map(|text| text.replace('D', "E").parse());
        Ok(number
            .transpose()
            .map_err(|_| format!("{key} is not a number: the FITS header is damaged"))?)
    }

    fn needed(&self, key: &str) -> Parsed<f64> {
        Ok(self
            .number(key)?
            .ok_or_else(|| format!("the FITS header lacks {key}: it is damaged"))?)
    }

    fn image(&self, name: String, start: u64) -> Parsed<Block> {
        let stored = match self.needed("BITPIX")? as i32 {
            8 => Kind::Uint(8),
            bits @ (16 | 32 | 64) => Kind::Int(bits as u16),
            bits @ (-32 | -64) => Kind::Float(-bits as u16),
            bits => return Err(format!("BITPIX is {bits}: the FITS header is damaged").into()),
        };
        let axes = (1..=self.needed("NAXIS")? as usize).rev();
        let shape = axes
            .map(|axis| Ok(self.needed(&format!("NAXIS{axis}"))? as usize))
            .collect::<Parsed<_>>()?;
        let scale = self.number("BSCALE")?.unwrap_or(1.0);
        let zero = self.number("BZERO")?.unwrap_or(0.0);
        let kind = match stored {
            _ if (scale, zero) == (1.0, 0.0) => stored,
            Kind::Int(64) if zero.abs() > 2_f64.powi(53) => {
                return Err("unsigned values of 64 bits are not supported in FITS".into());
            }
            Kind::Int(bits) if (scale, zero) == (1.0, f64::from(bits - 1).exp2()) => {
                Kind::Uint(bits)
            }
            Kind::Uint(8) if (scale, zero) == (1.0, -128.0) => Kind::Int(8),
            _ => Kind::Float(64),
        };
        let blank = self
            .number("BLANK")?
            .filter(|_| !matches!(stored, Kind::Float(_)));
        Ok(Block {
            stored,
            scale,
            zero,
            blank: blank.map(|blank| blank..=blank),
            checksum: self.text("DATASUM").and_then(|sum| sum.parse().ok()),
            ..Block::new(Entry::new(name, shape, kind), true, start)
        })
    }
}

pub fn open(mut input: Input, len: u64) -> Parsed<Packed> {
    let mut blocks: Vec<Block> = Vec::new();
    let mut unreadable = Vec::new();
    let mut position = 0;
    for index in 0.. {
        input.seek(SeekFrom::Start(position))?;
        let cards = Cards::read(&mut input)?;
        let start = input.stream_position()?;
        let named = cards
            .text("EXTNAME")
            .filter(|name| blocks.iter().all(|block| block.entry.name != *name));
        let name = named.map_or(index.to_string(), str::to_owned);
        let block = cards.image(name.clone(), start)?;
        let mut bytes = if block.entry.shape.is_empty() {
            0
        } else {
            block.bytes()
        };
        ensure!(
            cards.text("GROUPS") != Some("T"),
            "FITS random groups are not supported"
        );
        if cards.text("ZIMAGE") == Some("T") {
            unreadable.push(Unreadable::new(
                name,
                format!(
                    "tile-compressed FITS ({}) is not supported; unpack it with funpack",
                    cards.text("ZCMPTYPE").unwrap_or_default()
                ),
            ));
        } else if bytes > 0 && matches!(cards.text("XTENSION"), None | Some("IMAGE")) {
            blocks.push(block);
        }
        bytes = bytes.saturating_add(cards.number("PCOUNT")?.unwrap_or(0.0) as u64);
        position = start
            .saturating_add(bytes)
            .min(len)
            .next_multiple_of(RECORD as u64);
        // Records that do not start an extension may follow the last.
        let mut mark = Vec::new();
        input.seek(SeekFrom::Start(position))?;
        input.by_ref().take(8).read_to_end(&mut mark)?;
        if mark != b"XTENSION" {
            break;
        }
    }
    let mut packed = Packed::new(input, len, blocks);
    packed.unreadable = unreadable;
    Ok(packed)
}
