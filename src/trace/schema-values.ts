import * as v from 'valibot';
import { MAX_TEXT_LENGTH } from './limits.ts';

/** The numbers that a field may hold. The keys are those of JSON Schema. */
export interface NumberRange {
  type: 'integer' | 'number';
  minimum: number;
  maximum: number;
}

const LARGEST = Number.MAX_SAFE_INTEGER;

export const AMOUNT: NumberRange = { type: 'integer', minimum: 0, maximum: LARGEST };
export const ID: NumberRange = { type: 'integer', minimum: 0, maximum: 2 ** 31 - 1 };
/** An id, or -1 for none. */
export const ID_OR_NONE: NumberRange = { ...ID, minimum: -1 };
export const TIME: NumberRange = { type: 'number', minimum: -LARGEST, maximum: LARGEST };

function isWithin(value: unknown, { type, minimum, maximum }: NumberRange): boolean {
  if (typeof value !== 'number' || (type === 'integer' && !Number.isInteger(value))) return false;
  return value >= minimum && value <= maximum;
}

function describeRange({ type, minimum, maximum }: NumberRange): string {
  if (type === 'number') return 'a number';
  return maximum === LARGEST ? `a whole number from ${minimum}` : `a whole number from ${minimum} to ${maximum}`;
}

/** A check of our own, with the JSON Schema that says the same. */
type Checked<Value> = v.GenericSchema<Value> & { jsonSchema: object };

export function number(range: NumberRange): Checked<number> {
  const schema = v.custom<number>((value) => isWithin(value, range), `should be ${describeRange(range)}`);
  return { ...schema, jsonSchema: range };
}

/** A list of numbers. One loop checks a million of them many times faster than a schema for each. */
export function column(range: NumberRange, maxItems?: number): Checked<number[]> {
  const mistakeIn = (values: unknown): string | undefined => {
    if (!Array.isArray(values)) return 'should be a list';
    if (values.length > (maxItems ?? values.length)) return `should have at most ${maxItems} items`;
    for (let index = 0; index < values.length; index++) {
      if (!isWithin(values[index], range)) return `should have ${describeRange(range)} at [${index}]`;
    }
    return undefined;
  };
  const schema = v.custom<number[]>(
    (values) => !mistakeIn(values),
    ({ input }) => mistakeIn(input) ?? '',
  );
  return { ...schema, jsonSchema: { type: 'array', items: range, maxItems } };
}

/** Columns with one value for each row. */
export function table<Name extends string>(
  columns: Record<Name, Checked<number[]>>,
): v.GenericSchema<unknown, Record<Name, number[]>> {
  const areEven = (values: Record<Name, number[]>): boolean =>
    new Set(Object.values<number[]>(values).map((list) => list.length)).size === 1;
  const schema = v.object(columns) as v.GenericSchema<unknown, Record<Name, number[]>>;
  return v.pipe(schema, v.check(areEven, 'has columns of different lengths'));
}

export const text = v.pipe(
  v.string(),
  v.transform((value) => (value.length > MAX_TEXT_LENGTH ? `${value.slice(0, MAX_TEXT_LENGTH - 1)}…` : value)),
);

/** Returns a copy without unknown fields, or throws an error that names the first bad field. It quotes no input. */
export function parse<Output>(schema: v.GenericSchema<unknown, Output>, input: unknown): Output {
  const result = v.safeParse(schema, input, { abortEarly: true });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const path = (issue.path ?? []).map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${key}`)).join('');
  throw new Error(`${path.slice(1) || 'it'} ${describeIssue(issue)}`);
}

function describeIssue(issue: v.BaseIssue<unknown>): string {
  if (issue.input === undefined) return 'is missing';
  if (issue.type === 'custom' || issue.kind === 'validation') return issue.message;
  if (issue.type === 'picklist') return `should be one of ${issue.expected}`;
  return `should be of type ${issue.expected?.toLowerCase()}`;
}
