/** Imports an installed package by name at run time. The build keeps this module out of the command's bundle,
 *  because a script that runs from V8's code cache cannot use `import()`. */
export function importPackage<Module>(name: string): Promise<Module> {
  return import(name);
}
