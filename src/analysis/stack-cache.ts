import { type StackView, stackViewOf } from '../symbols/stack-view.ts';
import type { Realm } from '../trace/trace.ts';

/**
 * Keeps something derived from a realm's frames and stacks. A live realm only appends to those, so what was derived
 * stays true until its names are resolved, and then the realm has a new view.
 */
export function stackCache<Value>(create: (view: StackView, realm: Realm) => Value): (realm: Realm) => Value {
  const values = new WeakMap<StackView, Value>();
  return (realm) => {
    const view = stackViewOf(realm);
    let value = values.get(view);
    if (value === undefined) {
      value = create(view, realm);
      values.set(view, value);
    }
    return value;
  };
}
