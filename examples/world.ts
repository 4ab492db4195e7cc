export interface Region {
  code: string;
  name: string;
  children: Region[];
}

/** The countries of ISO 3166-1 with their subdivisions from ISO 3166-2, nested. */
export async function loadWorld(): Promise<Region[]> {
  const { iso31661, iso31662 } = await import('iso-3166');
  const countries = iso31661.map(({ alpha2, name }): Region => ({
    code: alpha2,
    name,
    children: [],
  }));
  const subdivisions = iso31662.map(({ code, name }): Region => ({ code, name, children: [] }));
  const byCode = new Map([...countries, ...subdivisions].map((region) => [region.code, region]));
  iso31662.forEach(({ code, parent }, at) => {
    const above = byCode.get(parent) ?? byCode.get(code.slice(0, 2));
    if (!above) throw new Error(`${code} belongs to no country.`);
    above.children.push(subdivisions[at]);
  });
  return countries;
}
