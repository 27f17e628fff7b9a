//! The doctor's plan for cores and interrupts, and the script that pins the interrupts.

use blindhash_testkit::Run;
use serde_json::json;

use crate::made_up_host::MadeUpHost;

fn plan(host: &MadeUpHost) -> serde_json::Value {
    host.examine("").1["plan"].take()
}

#[test]
fn two_sockets_and_eight_drives() {
    let expected = json!({
        "system": "0,16,32,48",
        "server": "17-21,49-53",
        "engine": "1-15,22-31,33-47,54-63",
        "interfaces": [{"name": "ens1", "interrupts": 6, "cpus": "17-21,49-53"}],
    });
    assert_eq!(plan(&MadeUpHost::two_sockets()), expected);
}

#[test]
fn the_engine_stays_with_the_drives_and_interrupts_with_their_card() {
    let mut host = MadeUpHost::new(2, 8);
    (0..8).for_each(|drive| host.add_drive(drive, 1));
    host.add_card("ens1", 1, 100..104);
    let plan = plan(&host);
    assert_eq!([&plan["engine"], &plan["server"]], ["9-15,25-31", "1-7,17-23"]);
    assert_eq!(plan["interfaces"][0]["cpus"], "8,24");
}

#[test]
fn a_small_host_shares_and_an_offline_cpu_is_left_out() {
    let cpus = |host: &MadeUpHost| ["engine", "server", "system"].map(|it| plan(host)[it].clone());
    assert_eq!(cpus(&MadeUpHost::new(1, 1)), ["0-1", "0-1", "0-1"]);
    let host = MadeUpHost::new(1, 2);
    assert_eq!(cpus(&host), ["1,3", "0,2", "0-3"]);
    host.write("sys/devices/system/cpu/online", "0-2");
    assert_eq!(cpus(&host), ["1", "0,2", "0-2"]);
    host.write("sys/devices/system/cpu/online", "nonsense");
    host.site.run("doctor --root host --plan").expect(2, "lists no CPUs");
}

#[test]
fn the_plan_as_a_script_pins_the_units_and_the_interrupts() {
    let host = MadeUpHost::two_sockets();
    let site = &host.site;
    let script = site.ok("doctor --root host --plan");
    site.write("plan.sh", script.replace("/etc/", "host/etc/").replace("systemctl", "echo"));
    Run::of(site.program("sh plan.sh"), b"").expect(0, "daemon-reload");
    let drop_in = site.read("host/etc/systemd/system/blindhash-server.service.d/cores.conf");
    assert_eq!(drop_in, "[Service]\nCPUAffinity=17-21,49-53\n");

    site.write("pin-irqs", crate::tuning("irq/pin-irqs"));
    let pin = || Run::of(site.program("sh pin-irqs host/etc/blindhash/irqs.conf host"), b"");
    let affinity = |irq| site.read(&format!("host/proc/irq/{irq}/smp_affinity_list"));
    pin().expect(0, "ens1: 6 interrupts");
    assert_eq!((100..106).map(affinity).collect::<String>(), "17\n18\n19\n20\n21\n49\n");

    host.write("etc/blindhash/irqs.conf", "# a comment\n\ngone0 1\nens1 3,5");
    pin().expect(1, "gone0 is not an interface with interrupts");
    assert_eq!((100..103).map(affinity).collect::<String>(), "3\n5\n3\n");
    for list in ["all", "5-3", "1-2-3", ""] {
        host.write("etc/blindhash/irqs.conf", &format!("ens1 {list}"));
        pin().expect(1, "write its CPUs like");
    }
}
