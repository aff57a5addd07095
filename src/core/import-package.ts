/** Imports a package that is installed beside this one. The build keeps this module out of the command's
 *  bundle, because a script that is run from a code cache cannot use `import()`. */
export function importPackage<Module>(name: string): Promise<Module> {
  return import(name);
}
