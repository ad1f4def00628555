import type { Audit, Milliseconds, Realm } from '../trace/trace.ts';
import type { Selection } from './select.ts';
import { type Titled, titleOf } from './titles.ts';

export interface AuditRow extends Titled {
  key: string;
  realm: Realm;
  audit: Audit;
  /** When the first of them was created. */
  time: Milliseconds;
}

const WORST_FIRST: Audit['state'][] = ['disposed-twice', 'collected', 'live', 'disposed'];

/** Mistakes first, then what is still live. Audits belong to no heap, so choosing one leaves them all in. */
export function selectAudits(selection: Selection): AuditRow[] {
  const rows: AuditRow[] = [];
  for (const { realm, offset, heap, keepsOrigin, keepsBlock } of selection.realms) {
    realm.audits.forEach((audit, id) => {
      if (audit.count === 0 || !keepsOrigin({ ...audit, heap })) return;
      if (keepsBlock?.(audit.bytes / audit.count, audit.createdAt) === false) return;
      rows.push({
        key: `${realm.id}/${id}`,
        realm,
        audit,
        time: offset + audit.createdAt,
        ...titleOf(realm, audit.stack),
      });
    });
  }
  const rank = ({ audit }: AuditRow): number => WORST_FIRST.indexOf(audit.state);
  return rows.sort((a, b) => rank(a) - rank(b) || b.audit.bytes - a.audit.bytes || b.audit.count - a.audit.count);
}
