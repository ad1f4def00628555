import type { Group } from '../analysis/groups.ts';
import type { Objects } from './evidence/objects.ts';
import type { Pinned } from './evidence/pins.ts';
import type { Workers } from './evidence/workers.ts';
import type { Growth } from './rules/growth.ts';
import type { Rule } from './rules/rule.ts';

export interface Ruling {
  line: Group;
  growth: Growth;
  /** All that the line made. */
  objects: Objects[];
  /** Absent for a line that is not suspect. */
  rule?: Rule;
  accused: Objects[];
  /** For a line whose workers pile up. */
  workers?: Workers;
  /** The JavaScript that a module keeps alive for it. */
  pins?: Pinned[];
}
