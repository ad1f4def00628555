import type { Ledger } from '../../heap/ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from '../../heap/limits.ts';
import { type Address, type Audit, type Bytes, type Milliseconds, NO_STACK, type StackId } from '../../trace/trace.ts';
import type { AuditOptions, AuditRecord } from './audit-record.ts';

/** One audited object's history. It holds no reference to the object, which must stay collectable. */
export interface Life extends AuditOptions {
  label: string;
  ptr?: Address;
  len: Bytes;
  state: Audit['state'];
  stack: StackId;
  disposeStack: StackId;
  createdAt: Milliseconds;
  /** The same instant since the Unix epoch. */
  createdOn: number;
  /** 0 while live. */
  lifespan: Milliseconds;
  /** An object's own method and a `debugDispose` beside it both announce the same disposal. */
  announcedBy: Set<'method' | 'debugDispose'>;
  /** Its row in the ledger's audits. */
  key: string;
}

export interface AuditListener {
  stackText(stack: StackId): string;
  disposed(record: AuditRecord): void;
  /** These two are called only for the first of the objects that share a label and stacks. */
  disposedTwice(life: Life, again: StackId): void;
  collected(life: Life): void;
}

/** Follows buffers and objects from creation to disposal, and keeps the ledger's audits in step. */
export class Auditor {
  readonly stats = { allocated: 0, freed: 0, peak: 0 };
  /** Live, or collected without a disposal. Oldest first. */
  readonly undisposed = new Set<Life>();
  readonly #lives = new WeakMap<object, Life>();
  readonly #ledger: Ledger;
  readonly #listener: AuditListener;
  // Cloudflare Workers have no FinalizationRegistry at older compatibility dates.
  readonly #registry =
    typeof FinalizationRegistry === 'undefined'
      ? undefined
      : new FinalizationRegistry<Life>((life) => this.#lose(life));

  constructor(ledger: Ledger, listener: AuditListener) {
    this.#ledger = ledger;
    this.#listener = listener;
  }

  lifeOf(object: object): Life | undefined {
    return this.#lives.get(object);
  }

  register(object: object, facts: Pick<Life, 'label' | 'ptr' | 'len' | 'log' | 'stack'>): void {
    const life: Life = {
      ...facts,
      state: 'live',
      disposeStack: NO_STACK,
      createdAt: this.#ledger.now(),
      createdOn: Date.now(),
      lifespan: 0,
      announcedBy: new Set(),
      key: '',
    };
    this.#lives.set(object, life);
    this.undisposed.add(life);
    this.#registry?.register(object, life, life);
    this.#enter(life);
    const { stats } = this;
    stats.allocated += life.len;
    stats.peak = Math.max(stats.peak, stats.allocated - stats.freed);
  }

  dispose(life: Life, by: 'method' | 'debugDispose', stack: StackId, log = life.log): void {
    const isRepeat = life.announcedBy.has(by);
    life.announcedBy.add(by);
    if (life.state === 'live') {
      this.#registry?.unregister(life);
      this.undisposed.delete(life);
      this.stats.freed += life.len;
      this.#change(life, { state: 'disposed', disposeStack: stack, lifespan: this.#ageOf(life) });
      if (typeof log === 'function') log(this.recordOf(life));
      else if (log) this.#listener.disposed(this.recordOf(life));
    } else if (isRepeat && life.state === 'disposed') {
      if (this.#change(life, { state: 'disposed-twice' }) === 1) this.#listener.disposedTwice(life, stack);
    }
  }

  recordOf(life: Life): AuditRecord {
    const { label, state, ptr, len } = life;
    const wasDisposed = life.announcedBy.size > 0;
    return {
      label,
      state,
      ...(ptr === undefined ? {} : { ptr }),
      len,
      createdAt: life.createdOn,
      lifespan: state === 'live' ? this.#ageOf(life) : life.lifespan,
      allocStack: this.#listener.stackText(life.stack),
      ...(wasDisposed ? { disposeStack: this.#listener.stackText(life.disposeStack) } : {}),
    };
  }

  #lose(life: Life): void {
    if (this.#change(life, { state: 'collected', lifespan: this.#ageOf(life) }) === 1) this.#listener.collected(life);
  }

  #ageOf(life: Life): Milliseconds {
    return this.#ledger.now() - life.createdAt;
  }

  /** Moves it to another row of the audits, and returns how many that row now counts. */
  #change(life: Life, change: Partial<Life>): number {
    this.#count(life, -1);
    return this.#enter(Object.assign(life, change));
  }

  #enter(life: Life): number {
    const { audits } = this.#ledger;
    life.key = [life.state, life.stack, life.disposeStack, life.label].join();
    if (!audits.has(life.key) && audits.rows.length >= LEDGER_LIMITS.audits) {
      this.#ledger.note(limitNote('audits', 'further ones are counted together, with no stacks or label'));
      life.key = life.state;
    }
    return this.#count(life, 1);
  }

  #count({ key, label, state, stack, disposeStack, createdAt, len, lifespan }: Life, sign: 1 | -1): number {
    const origin =
      key === state
        ? { label: '', stack: NO_STACK, disposeStack: NO_STACK }
        : { label: clipped(label), stack, disposeStack };
    const row = this.#ledger.audits.editByKey(key, () => {
      return { ...origin, state, count: 0, bytes: 0, createdAt, totalLifespan: 0 };
    });
    if (row.count === 0) row.createdAt = createdAt;
    row.count += sign;
    row.bytes += sign * len;
    // Rounding must not take the sum below zero.
    row.totalLifespan = Math.max(0, row.totalLifespan + sign * lifespan);
    return row.count;
  }
}
