import * as v from 'valibot';
import { MAX_ADDRESS_LENGTH, MAX_CHILDREN, MAX_SENTENCE_LENGTH, type Report } from './messages.ts';
import { readBatch } from './read-batch.ts';
import { AMOUNT, number, parse } from './schema-values.ts';

const ChildSchema = v.object({
  kind: v.picklist(['frame', 'worker', 'shared-worker', 'service-worker']),
  name: v.pipe(v.string(), v.maxLength(MAX_ADDRESS_LENGTH, 'is too long')),
  count: number(AMOUNT),
});

const sentence = v.pipe(v.string(), v.maxLength(MAX_SENTENCE_LENGTH, 'is too long'));
const fraction = v.pipe(v.number(), v.minValue(0), v.maxValue(1));

const ReportSchema = v.variant('type', [
  v.object({ type: v.literal('batch'), batch: v.unknown() }),
  v.object({
    type: v.literal('children'),
    children: v.pipe(v.array(ChildSchema), v.maxLength(MAX_CHILDREN, 'is too long')),
  }),
  v.object({ type: v.literal('chunk'), request: number(AMOUNT), base64: v.optional(v.string()), last: v.boolean() }),
  v.object({ type: v.literal('synced'), sequence: number(AMOUNT) }),
  v.object({ type: v.literal('scanning'), request: number(AMOUNT), step: sentence, fraction: v.optional(fraction) }),
  v.object({ type: v.literal('scanned'), request: number(AMOUNT), error: v.optional(sentence) }),
  v.object({ type: v.literal('leaving') }),
]);

/** Reads what a page may have forged. Throws an error that quotes none of it. */
export function readReport(text: string): Report {
  const report = parse(ReportSchema, parseJson(text));
  return report.type === 'batch' ? { type: 'batch', batch: readBatch(report.batch) } : report;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('it is not JSON');
  }
}
