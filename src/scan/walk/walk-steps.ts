// A scan that also names holders, for a browser whose debugger gives no heap snapshot. This is the realm's half.

import { MIN_REPEATS, type Note } from '../../trace/trace.ts';
import type { Tracer } from '../../tracer/tracer.ts';
import { testOf } from '../blocks.ts';
import { openHeaps } from '../find-objects.ts';
import { collectBeforeScan } from '../in-browser.ts';
import { type References, referencesIn } from '../references.ts';
import { scanRealm } from '../scan-realm.ts';
import { INSTANCES_ENTRY, type Progress } from './over-cdp.ts';
import { withTypeNames } from './type-names.ts';
import { Walker } from './walker.ts';

/** The page gets a turn after so many objects, and after so many questions. */
const OBJECTS_AT_ONCE = 20_000;
const QUESTIONS_AT_ONCE = 100;

/** For a loop that can declare no variable. */
class Instances {
  readonly fields: object[] = [];
  current: object | undefined;

  constructor(readonly all: object[]) {}

  advance(): boolean {
    this.current = this.all[this.fields.length];
    return this.current !== undefined;
  }
}

export class WalkSteps {
  private walker: Walker | undefined;
  private found: References | undefined;
  private startTime = 0;
  private questions: object[] = [];

  constructor(private readonly tracer: Tracer) {}

  /** Garbage goes first, since the walk keeps all that it meets. */
  async begin(variables: object): Promise<void> {
    const { tracer } = this;
    await collectBeforeScan(tracer);
    this.walker = new Walker(tracer, testOf(openHeaps(tracer).map(({ blocks }) => blocks)), variables);
    this.startTime = tracer.ledger.now();
  }

  /** The objects that the debugger is to look into next, and then `Progress` as JSON. Nothing once all is read. */
  next(): (object | string)[] | undefined {
    const { walker } = this;
    if (!walker?.advance(OBJECTS_AT_ONCE)) return undefined;
    this.questions = walker.questions.splice(0, QUESTIONS_AT_ONCE);
    const eventTargets = this.questions.flatMap((object, at) => (walker.eventTargets.has(object) ? at : []));
    return [...this.questions, JSON.stringify({ readCount: walker.readCount, eventTargets } satisfies Progress)];
  }

  /** For each value, `slots` has the position of its question and the name of its slot. */
  answer(slots: [number, string][], ...values: object[]): void {
    withTypeNames(() => {
      for (const [at, [question, slot]] of slots.entries())
        this.walker?.answer(this.questions[question], slot, values[at]);
    });
  }

  /** Where functions are written: the position of the question, a script's id, and a line and column from 0. */
  locate(locations: [number, string, number, number][]): void {
    for (const [question, file, line, column] of locations) {
      this.walker?.locate(this.questions[question], { function: '', file, line: line + 1, column: column + 1 });
    }
  }

  /** Lists all that wait with the class of this question. */
  offerInstances(question: number): void {
    const value = new Instances(this.walker?.takeInstances(this.questions[question]) ?? []);
    Reflect.defineProperty(globalThis, Symbol.for(INSTANCES_ENTRY), { value, configurable: true });
  }

  takeFields(): void {
    const { all, fields }: Instances = Reflect.get(globalThis, Symbol.for(INSTANCES_ENTRY));
    Reflect.deleteProperty(globalThis, Symbol.for(INSTANCES_ENTRY));
    withTypeNames(() => {
      for (const [at, values] of fields.entries()) this.walker?.readFields(all[at], values);
    });
  }

  /** Ends the walk. Returns whether `finish` needs the addresses of scripts. */
  end(): boolean {
    const { tracer, walker } = this;
    if (!walker) throw new Error('the walk has not begun');
    const test = testOf(openHeaps(tracer).map(({ blocks }) => blocks));
    this.found = referencesIn(walker.graph.finish(), test, undefined, (node) => walker.sourceAt(node));
    this.walker = undefined;
    return this.found.pins?.some(({ location, count }) => location && count >= MIN_REPEATS) ?? false;
  }

  /** `scripts` has the address of each script, by its id. */
  finish(blindSpot?: Note, scripts: Record<string, string> = {}): void {
    const { tracer, found } = this;
    if (!found) throw new Error('the walk has not ended');
    for (const { location } of found.pins ?? []) if (location) location.file = scripts[location.file ?? ''];
    const heaps = openHeaps(tracer);
    const { time } = tracer.ledger.blocks;
    // The app has run meanwhile, and may have used an address again.
    const isOld = (address: number): boolean =>
      heaps.every(({ blocks }) => !(time[blocks.row[blocks.find(address)]] > this.startTime));
    const scan = scanRealm(tracer, { references: holdersOnly(found, isOld) }, heaps);
    if (blindSpot) scan.blindSpots = [...(scan.blindSpots ?? []), blindSpot];
  }
}

/** That only a library's table has a wrapper is more than a walk can know. */
function holdersOnly(found: References, isOld: (address: number) => boolean): References {
  const referrers = found.referrers.map((from) => (from.via === 'owner' ? { ...from, via: 'app' as const } : from));
  const isKept = (_: number, at: number): boolean =>
    ['app', 'note'].includes(referrers[found.referrer[at]].via) && isOld(found.address[at]);
  const [address, wrapper, referrer] = [found.address, found.wrapper, found.referrer].map((list) =>
    list.filter(isKept),
  );
  return {
    address,
    wrapper,
    referrer,
    referrers,
    unseenCount: 0,
    isPartial: true,
    tables: found.tables,
    pins: found.pins,
  };
}
