//! Several servers on PostgreSQL, with their engines behind spiped.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use blindhash_testkit::{Daemon, Postgres, Process, Service, Signal, Site, free_port, wait_until};

use crate::accounting::total;
use crate::load::Load;
use crate::receivers::Receiver;
use crate::{await_registry, site};

fn spiped(site: &Site, direction: &str, from: u16, to: u16) -> Process {
    Process::spawn(site.program(&format!(
        "spiped {direction} -F -s [127.0.0.1]:{from} -t [127.0.0.1]:{to} -k pipe.key"
    )))
}

fn kill(process: &mut Process) {
    process.signal(Signal::KILL);
    process.wait();
}

#[track_caller]
fn all_show(servers: &[&Daemon], series: &str, value: f64) {
    let series = format!("blindhash_server_{series}");
    wait_until(&format!("{series} is {value}"), || {
        servers.iter().all(|server| server.metric(&series) == value)
    });
}

#[test]
#[ignore = "needs PostgreSQL and spiped"]
fn no_request_fails_while_an_engine_a_pipe_and_the_database_die_in_turn() {
    let (mut postgres, mut site) = (Postgres::new(), site());
    site.furnish();
    site.write("pipe.key", fastrand::u128(..).to_be_bytes().repeat(2));
    let ports = [(); 2].map(|()| [(); 3].map(|()| free_port()));
    let start_engine =
        |site: &Site, n: usize| site.start_engine(&format!("--listen 127.0.0.1:{}", ports[n][2]));
    let mut engines = [0, 1].map(|n| start_engine(&site, n));
    let mut near = ports.map(|[near, far, _]| spiped(&site, "-e", near, far));
    let mut far = ports.map(|[_, far, engine]| spiped(&site, "-d", far, engine));

    // The registry begins on SQLite, and moves.
    let app_id = site
        .register(&ports.map(|[near, ..]| format!("--engine tcp://127.0.0.1:{near}")).join(" "));
    site.ok("registry backup --out backup.json");
    site.set("BLINDHASH_REGISTRY", &postgres.url());
    site.ok("registry restore --in backup.json");
    let servers = [(); 2].map(|()| site.start_server("--deadline 4s"));
    let (site, both) = (&site, &servers.each_ref());

    let load = Load::during(site, &app_id, &both.map(|server| server.address), |load| {
        let up = |count| {
            all_show(both, "engine_up", count);
            load.flow();
        };
        up(2.0);
        kill(&mut engines[0].process);
        up(1.0);
        engines[0] = start_engine(site, 0);
        up(2.0);
        kill(&mut far[1]);
        up(1.0);
        far[1] = spiped(site, "-d", ports[1][1], ports[1][2]);
        up(2.0);
        kill(&mut near[0]);
        up(1.0);
        near[0] = spiped(site, "-e", ports[0][0], ports[0][1]);
        up(2.0);
        postgres.crash();
        all_show(both, "registry_up", 0.0);
        load.flow();
        postgres.start();
        all_show(both, "registry_up", 1.0);
        load.flow();
    });
    assert_eq!(load.failed.into_inner(), 0);
    let asked = load.right.into_inner();
    wait_until("the counts add up", || total(site, "authorized") == asked);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn servers_share_one_rate_limit_and_send_an_alert_once() {
    const RATE: f64 = 30.0;
    let (mut postgres, mut site, hook) = (Postgres::new(), site(), Receiver::http(0));
    site.set("BLINDHASH_REGISTRY", &postgres.url());
    let notify = format!("--notify http://{}/", hook.address);
    let mut service = Service::start(site, &notify);
    let (site, second) = (&service.site, service.site.start_server(&notify));
    let both = &[&service.server, &second];
    all_show(both, "servers", 2.0);
    site.ok(&format!("app set acme/web --rate {RATE} {notify}"));
    await_registry(site, both);

    Load::during(site, &service.app_id, &both.map(|server| server.address), |load| {
        let assert_holds = |when: &str| {
            let (before, start) = (load.right.load(Relaxed), Instant::now());
            std::thread::sleep(Duration::from_secs(10));
            let rate = (load.right.load(Relaxed) - before) as f64 / start.elapsed().as_secs_f64();
            println!("{when}: {rate:.1} a second");
            assert!((rate / RATE - 1.0).abs() <= 0.1, "{when}: {rate} a second");
        };
        assert_holds("with the database");
        postgres.crash();
        all_show(both, "registry_up", 0.0);
        load.flow();
        assert_holds("without it");
        postgres.start();
        all_show(both, "registry_up", 1.0);
    });
    kill(&mut service.engine.process);
    hook.wait_for("engine_lost");
    // Nothing marks the moment at which the other server decides not to send its own.
    std::thread::sleep(Duration::from_secs(2));
    assert_eq!(["rate_exceeded", "engine_lost"].map(|kind| hook.with(kind).len()), [1, 1]);
}
