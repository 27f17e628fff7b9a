//! Commands that take their defaults from the daemons' settings.

use std::os::unix::fs::{MetadataExt, chown};

use blindhash_testkit::{Run, Site};

/// A site whose settings are in `etc`, and that has no variable for the registry.
fn installed() -> Site {
    let mut site = crate::site();
    for dir in ["etc", "state", "a", "b"] {
        std::fs::create_dir(site.path(dir)).unwrap();
    }
    site.write(
        "etc/engine.toml",
        "\u{feff}volume = 'main'\r\nmount = ['../a', '../b']\r\ntrust = 'k.pub'\r\n",
    );
    site.write("etc/server.toml", "registry = '../state/registry.db'");
    site.set("BLINDHASH_CONFIG_DIR", "etc");
    site.ok("volume keygen --out etc/k");
    site
}

fn bare(site: &Site, arguments: &str) -> Run {
    let mut command = site.command(arguments);
    command.env_remove("BLINDHASH_REGISTRY");
    Run::of(command, b"")
}

#[test]
fn a_volume_is_made_backed_up_and_restored_with_no_name_mounts_or_trust() {
    let site = installed();
    site.ok("volume create --size 2MB --file-size 1MB --copies 2 --sign-key etc/k.key");
    site.ok("volume grow main --size 3MB --sign-key etc/k.key");
    site.ok("volume copy --to backup");
    for mount in ["a", "b"] {
        std::fs::remove_dir_all(site.path(mount).join("main")).unwrap();
    }
    site.ok("volume copy --mount backup --copies 2");
    std::fs::remove_file(site.path("b/main/00000002.pool")).unwrap();
    site.run("volume repair").expect(0, "repaired");
    assert_eq!(site.json("volume verify")["mounts"].as_array().unwrap().len(), 2);

    assert_eq!(site.json("volume verify --mount backup")["mounts"][0]["path"], "backup");
    site.run("volume verify other").expect(2, "--mount <DIR>");
    site.write("etc/engine.toml", "not TOML");
    site.run("volume verify").expect(2, "engine.toml is not TOML");
    site.ok("volume verify main --mount backup --trust etc/k.pub");
}

#[test]
fn the_servers_registry_is_used_unless_a_variable_or_a_flag_names_another() {
    let site = installed();
    bare(&site, "org create installed").expect(0, "");
    site.ok("org create variable");
    site.ok("org create flag --registry other.db");
    for (file, org) in
        [("state/registry.db", "installed"), ("registry.db", "variable"), ("other.db", "flag")]
    {
        let list = site.json(&format!("org list --registry {file}"));
        assert!(list.as_array().unwrap().len() == 1 && list.to_string().contains(org), "{list}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_registry_that_root_makes_belongs_to_the_owner_of_its_directory() {
    let site = installed();
    chown(site.path("state"), Some(4321), Some(4322)).unwrap();
    bare(&site, "org create acme").expect(0, "");
    let made = site.path("state/registry.db").metadata().unwrap();
    assert_eq!((made.uid(), made.gid(), made.mode() & 0o777), (4321, 4322, 0o600));
}

#[test]
fn a_volume_is_not_begun_while_an_installed_mount_is_absent() {
    let site = installed();
    std::fs::remove_dir(site.path("b")).unwrap();
    site.run("volume create --size 1MB --file-size 1MB --sign-key etc/k.key")
        .expect(2, "is not there");
    assert!(!site.path("a/main").exists() && !site.path("b").exists());
}

#[test]
#[ignore = "needs root"]
fn a_secret_stays_its_makers_and_private_whatever_lay_in_its_place() {
    let site = installed();
    chown(site.path("a"), Some(4321), Some(4322)).unwrap();
    site.write("a/escrow.key.draft", "left by another");
    site.ok("escrow keygen --out a/escrow");
    let made = site.path("a/escrow.key").metadata().unwrap();
    assert_eq!((made.uid(), made.mode() & 0o777), (0, 0o600));
}
