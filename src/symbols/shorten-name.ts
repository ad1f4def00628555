const COMFORTABLE_LENGTH = 80;

/** A long C++ or Rust name without its type arguments, which can run to thousands of characters. */
export function shortenName(name: string): string {
  const short = name.length > COMFORTABLE_LENGTH ? withoutTypeArguments(name) : name;
  // Rust's `<Type>::method` needs its brackets only around `Type as Trait`.
  return short.includes(' as ') ? short : short.replace(/^<(\w.*?)>(?=::)/, unwrapIfBalanced);
}

function unwrapIfBalanced(whole: string, type: string): string {
  return type.split('<').length === type.split('>').length ? type : whole;
}

function withoutTypeArguments(name: string): string {
  let short = '';
  let depth = 0;
  for (const [token] of name.matchAll(/operator[<>=-]+|->|^<|[<>]|\w+|[^<>]/g)) {
    if (token === '<' && short) short += depth++ === 0 ? '<…' : '';
    else if (token === '>' && depth > 0) short += --depth === 0 ? '>' : '';
    else if (depth === 0) short += token;
  }
  return depth === 0 ? short : name;
}
