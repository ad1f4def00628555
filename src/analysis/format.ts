import type { Address, Bytes, Milliseconds } from '../trace/trace.ts';
import { type Figure, type Figures, isEstimate, MEASURES, type Measure } from './figures.ts';

const BYTE_UNITS = ['B', 'kB', 'MB', 'GB', 'TB'];
const WHOLE = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });

/** Decimal units, as in DevTools: 1 kB is 1,000 bytes. */
export function formatBytes(bytes: Bytes): string {
  let value = bytes;
  let unit = 0;
  while (Math.abs(value) >= 999.5 && unit < BYTE_UNITS.length - 1) {
    value /= 1000;
    unit++;
  }
  return `${value.toFixed(unit > 0 && Math.abs(value) < 99.95 ? 1 : 0)} ${BYTE_UNITS[unit]}`;
}

export function formatCount(count: number): string {
  return WHOLE.format(count);
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatDuration(duration: Milliseconds): string {
  const short = (value: number): number => Number(value.toFixed(value < 100 ? 1 : 0));
  if (duration < 999.5) return `${short(duration)} ms`;
  if (duration < 120_000) return `${short(duration / 1000)} s`;
  if (duration < 7_200_000) return `${short(duration / 60_000)} min`;
  return `${short(duration / 3_600_000)} h`;
}

/** A slow leak is given per minute or per hour, so that it never reads as 0. */
export function formatRate(bytesPerSecond: number): string {
  if (bytesPerSecond >= 10) return `${formatBytes(bytesPerSecond)}/s`;
  if (bytesPerSecond * 60 >= 10) return `${formatBytes(bytesPerSecond * 60)}/min`;
  return `${formatBytes(bytesPerSecond * 3600)}/h`;
}

export function formatAddress(address: Address): string {
  return `0x${address.toString(16).padStart(8, '0')}`;
}

/** With its sign, as in `+1.5 kB`. */
export function formatChange(change: number, format: (value: number) => string): string {
  return `${change > 0 ? '+' : ''}${format(change)}`;
}

export function formatMeasure(measure: Measure, value: number): string {
  return MEASURES[measure].unit === 'bytes' ? formatBytes(value) : formatCount(value);
}

/** What goes before a figure: `≈ ` if it is an estimate. */
export function about(estimated: boolean | undefined): string {
  return estimated ? '≈ ' : '';
}

/** One of a row's figures, in its unit, and marked if it is an estimate. */
export function formatFigure(figures: Figures, figure: Figure): string {
  const format = /bytes/i.test(figure) ? formatBytes : formatCount;
  return about(isEstimate(figures, figure)) + format(figures[figure]);
}

/** `1.5 kB in 3 blocks`, marked likewise. */
export function formatBlocks(figures: Figures, bytes: Figure, count: Figure): string {
  return `${formatFigure(figures, bytes)} in ${about(isEstimate(figures, count))}${plural(figures[count], 'block')}`;
}

/** Spells out whatever could move a terminal's cursor, end a line or reverse the text after it. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u${code.padStart(4, '0')}`;
  });
}
