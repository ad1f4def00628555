const COMFORTABLE_LENGTH = 80;

/** A long C++ or Rust name without its type arguments, which can run to thousands of characters. */
export function shortenName(name: string): string {
  const short = name.length > COMFORTABLE_LENGTH ? withoutTypeArguments(name) : name;
  // Rust's `<Type>::method` needs its brackets only around `Type as Trait`.
  return short.includes(' as ') ? short : short.replace(/^<(\w.*?)>(?=::)/, unwrapIfBalanced);
}

/** `Node::add` for `Node::add(int) const`. */
export function withoutParameters(name: string): string {
  let [short, angles, depth] = ['', 0, 0];
  for (const [token] of name.matchAll(/operator(?:\(\)|[<>=-]+)|->|\)(?: (?:const\b|volatile\b|&+))*|\w+|./gs)) {
    if (depth > 0) depth += Number(token === '(') - Number(token[0] === ')');
    // A bracket at the start of a name is part of it, as in `(anonymous namespace)::draw`.
    else if (token === '(' && angles === 0 && /[^\s:]/.test(short.at(-1) ?? '')) depth = 1;
    else {
      short += token;
      angles += Number(token === '<') - Number(token === '>');
    }
  }
  return depth === 0 ? short : name;
}

/** A C++ class as its user writes it. `make_shared` puts the object inside a class of the library's own. */
export function shortenClass(name: string): string {
  const plain = name.replace(/\bstd::__\w{1,4}::/g, 'std::');
  const inside = /^std::__shared_ptr_emplace<(.+), std::allocator<\1 ?> ?>$/.exec(plain)?.[1];
  const pointee = /^std::__shared_ptr_pointer<(.+?)\*, /.exec(plain)?.[1];
  return shortenName(inside ?? (pointee ? `std::shared_ptr<${pointee}>` : plain));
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
