import { Gunzip } from 'fflate';

/** Deflate expands a thousandfold at most, so one step overshoots a limit by 16 MB at most. */
const GUNZIP_STEP = 16 * 1024;

const BAD_GZIP = 'The gzip data is cut short or damaged. Copy or export the trace again.';

export interface DecodedText {
  text: string;
  /** Some bytes were no characters of the encoding, and were replaced. */
  isGarbled: boolean;
}

/** The text of a file: gzipped or not, in UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(file: Uint8Array, maxBytes: number): DecodedText {
  if (file.length > maxBytes) throw tooLarge(maxBytes);
  const bytes = file[0] === 0x1f && file[1] === 0x8b ? gunzip(file, maxBytes) : file;
  const encoding = encodingOf(bytes);
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes), isGarbled: false };
  } catch {
    return { text: new TextDecoder(encoding).decode(bytes), isGarbled: true };
  }
}

/** JSON starts with an ASCII character, so without a mark the position of the zero byte tells. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

function gunzip(file: Uint8Array, maxBytes: number): Uint8Array {
  const chunks: Uint8Array[] = [];
  let length = 0;
  const stream = new Gunzip((chunk) => {
    chunks.push(chunk);
    length += chunk.length;
  });
  try {
    for (let start = 0; start < file.length && length <= maxBytes; start += GUNZIP_STEP) {
      stream.push(file.subarray(start, start + GUNZIP_STEP), start + GUNZIP_STEP >= file.length);
    }
  } catch (cause) {
    throw new Error(BAD_GZIP, { cause });
  }
  // A file that ends within the header gives no error, and no data.
  if (length === 0) throw new Error(BAD_GZIP);
  if (length > maxBytes) throw tooLarge(maxBytes);

  const bytes = new Uint8Array(length);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return bytes;
}

export function tooLarge(maxBytes: number): Error {
  return new Error(`The file is too large: a trace may hold ${maxBytes / 1e6} MB, uncompressed.`);
}
