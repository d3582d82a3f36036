BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('f4a9b2c7d1e6');
CREATE TABLE "assessments" (
	assessment_id VARCHAR(50) NOT NULL, 
	trace_id VARCHAR(50) NOT NULL, 
	name VARCHAR(250) NOT NULL, 
	assessment_type VARCHAR(20) NOT NULL, 
	value TEXT NOT NULL, 
	error TEXT, 
	created_timestamp BIGINT NOT NULL, 
	last_updated_timestamp BIGINT NOT NULL, 
	source_type VARCHAR(50) NOT NULL, 
	source_id VARCHAR(250), 
	run_id VARCHAR(32), 
	span_id VARCHAR(50), 
	rationale TEXT, 
	overrides VARCHAR(50), 
	valid BOOLEAN NOT NULL, 
	assessment_metadata TEXT, 
	experiment_id INTEGER, 
	trace_timestamp_ms BIGINT, 
	aggregate_value FLOAT, 
	is_numeric_value BOOLEAN DEFAULT 0 NOT NULL, 
	CONSTRAINT assessments_pk PRIMARY KEY (assessment_id), 
	CONSTRAINT fk_assessments_trace_id FOREIGN KEY(trace_id) REFERENCES trace_info (request_id) ON DELETE CASCADE
);
CREATE TABLE budget_policies (
	budget_policy_id VARCHAR(36) NOT NULL, 
	budget_unit VARCHAR(32) NOT NULL, 
	budget_amount FLOAT NOT NULL, 
	duration_unit VARCHAR(32) NOT NULL, 
	duration_value INTEGER NOT NULL, 
	target_scope VARCHAR(32) NOT NULL, 
	budget_action VARCHAR(32) NOT NULL, 
	created_by VARCHAR(255), 
	created_at BIGINT NOT NULL, 
	last_updated_by VARCHAR(255), 
	last_updated_at BIGINT NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, target_value VARCHAR(255), 
	CONSTRAINT budget_policies_pk PRIMARY KEY (budget_policy_id)
);
CREATE TABLE "datasets" (
	dataset_uuid VARCHAR(36) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	name VARCHAR(500) NOT NULL, 
	digest VARCHAR(36) NOT NULL, 
	dataset_source_type VARCHAR(36) NOT NULL, 
	dataset_source TEXT NOT NULL, 
	dataset_schema TEXT, 
	dataset_profile TEXT, 
	CONSTRAINT dataset_pk PRIMARY KEY (experiment_id, name, digest), 
	CONSTRAINT fk_datasets_experiment_id_experiments FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE
);
CREATE TABLE endpoint_bindings (
	endpoint_id VARCHAR(36) NOT NULL, 
	resource_type VARCHAR(50) NOT NULL, 
	resource_id VARCHAR(255) NOT NULL, 
	created_at BIGINT NOT NULL, 
	created_by VARCHAR(255), 
	last_updated_at BIGINT NOT NULL, 
	last_updated_by VARCHAR(255), display_name VARCHAR(255), 
	CONSTRAINT endpoint_bindings_pk PRIMARY KEY (endpoint_id, resource_type, resource_id), 
	CONSTRAINT fk_endpoint_bindings_endpoint_id FOREIGN KEY(endpoint_id) REFERENCES endpoints (endpoint_id) ON DELETE CASCADE
);
CREATE TABLE endpoint_model_mappings (
	mapping_id VARCHAR(36) NOT NULL, 
	endpoint_id VARCHAR(36) NOT NULL, 
	model_definition_id VARCHAR(36) NOT NULL, 
	weight FLOAT NOT NULL, 
	created_by VARCHAR(255), 
	created_at BIGINT NOT NULL, linkage_type VARCHAR(64) DEFAULT 'PRIMARY' NOT NULL, fallback_order INTEGER, 
	CONSTRAINT endpoint_model_mappings_pk PRIMARY KEY (mapping_id), 
	CONSTRAINT fk_endpoint_model_mappings_endpoint_id FOREIGN KEY(endpoint_id) REFERENCES endpoints (endpoint_id) ON DELETE CASCADE, 
	CONSTRAINT fk_endpoint_model_mappings_model_definition_id FOREIGN KEY(model_definition_id) REFERENCES model_definitions (model_definition_id)
);
CREATE TABLE endpoint_tags (
	"key" VARCHAR(250) NOT NULL, 
	value VARCHAR(5000), 
	endpoint_id VARCHAR(36) NOT NULL, 
	CONSTRAINT endpoint_tag_pk PRIMARY KEY ("key", endpoint_id), 
	CONSTRAINT fk_endpoint_tags_endpoint_id FOREIGN KEY(endpoint_id) REFERENCES endpoints (endpoint_id) ON DELETE CASCADE
);
CREATE TABLE "endpoints" (
	endpoint_id VARCHAR(36) NOT NULL, 
	name VARCHAR(255), 
	created_by VARCHAR(255), 
	created_at BIGINT NOT NULL, 
	last_updated_by VARCHAR(255), 
	last_updated_at BIGINT NOT NULL, 
	routing_strategy VARCHAR(64), 
	fallback_config_json TEXT, 
	experiment_id INTEGER, 
	usage_tracking BOOLEAN DEFAULT '0' NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT endpoints_pk PRIMARY KEY (endpoint_id), 
	CONSTRAINT fk_endpoints_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE SET NULL, 
	CONSTRAINT uq_endpoints_workspace_name UNIQUE (workspace, name)
);
CREATE TABLE entity_associations (
	association_id VARCHAR(36) NOT NULL, 
	source_type VARCHAR(36) NOT NULL, 
	source_id VARCHAR(36) NOT NULL, 
	destination_type VARCHAR(36) NOT NULL, 
	destination_id VARCHAR(36) NOT NULL, 
	created_time BIGINT, 
	CONSTRAINT entity_associations_pk PRIMARY KEY (source_type, source_id, destination_type, destination_id)
);
CREATE TABLE "evaluation_dataset_records" (
	dataset_record_id VARCHAR(36) NOT NULL, 
	dataset_id VARCHAR(36) NOT NULL, 
	inputs JSON NOT NULL, 
	expectations JSON, 
	tags JSON, 
	source JSON, 
	source_id VARCHAR(36), 
	source_type VARCHAR(255), 
	created_time BIGINT, 
	last_update_time BIGINT, 
	created_by VARCHAR(255), 
	last_updated_by VARCHAR(255), 
	input_hash VARCHAR(64) NOT NULL, outputs JSON, 
	CONSTRAINT evaluation_dataset_records_pk PRIMARY KEY (dataset_record_id), 
	CONSTRAINT fk_evaluation_dataset_records_dataset_id FOREIGN KEY(dataset_id) REFERENCES evaluation_datasets (dataset_id) ON DELETE CASCADE, 
	CONSTRAINT unique_dataset_input UNIQUE (dataset_id, input_hash)
);
CREATE TABLE evaluation_dataset_tags (
	dataset_id VARCHAR(36) NOT NULL, 
	"key" VARCHAR(255) NOT NULL, 
	value VARCHAR(5000), 
	CONSTRAINT evaluation_dataset_tags_pk PRIMARY KEY (dataset_id, "key"), 
	CONSTRAINT fk_evaluation_dataset_tags_dataset_id FOREIGN KEY(dataset_id) REFERENCES evaluation_datasets (dataset_id) ON DELETE CASCADE
);
CREATE TABLE "evaluation_datasets" (
	dataset_id VARCHAR(36) NOT NULL, 
	name VARCHAR(255) NOT NULL, 
	schema TEXT, 
	profile TEXT, 
	digest VARCHAR(64), 
	created_time BIGINT, 
	last_update_time BIGINT, 
	created_by VARCHAR(255), 
	last_updated_by VARCHAR(255), 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT evaluation_datasets_pk PRIMARY KEY (dataset_id)
);
CREATE TABLE "experiment_tags" (
	"key" VARCHAR(250) NOT NULL, 
	value TEXT, 
	experiment_id INTEGER NOT NULL, 
	CONSTRAINT experiment_tag_pk PRIMARY KEY ("key", experiment_id), 
	FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id)
);
INSERT INTO "experiment_tags" VALUES('mlflow.experimentKind','custom_model_development',1);
INSERT INTO "experiment_tags" VALUES('mlflow.experimentKind','custom_model_development',2);
CREATE TABLE "experiments" (
	experiment_id INTEGER NOT NULL, 
	name VARCHAR(256) NOT NULL, 
	artifact_location VARCHAR(256), 
	lifecycle_stage VARCHAR(32), 
	creation_time BIGINT, 
	last_update_time BIGINT, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT experiment_pk PRIMARY KEY (experiment_id), 
	CONSTRAINT experiments_lifecycle_stage CHECK (lifecycle_stage IN ('active', 'deleted')), 
	CONSTRAINT uq_experiments_workspace_name UNIQUE (workspace, name)
);
INSERT INTO "experiments" VALUES(0,'Default','/project/mlruns/0','active',1798112219481,1798112219481,'default');
INSERT INTO "experiments" VALUES(1,'worstdep','file:///project/mlartifacts','active',1798112219524,1798112219524,'default');
INSERT INTO "experiments" VALUES(2,'budgets','file:///project/mlartifacts','active',1798112309705,1798112309705,'default');
CREATE TABLE guardrail_configs (
	endpoint_id VARCHAR(36) NOT NULL, 
	guardrail_id VARCHAR(36) NOT NULL, 
	execution_order INTEGER, 
	created_by VARCHAR(255), 
	created_at BIGINT NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT guardrail_configs_pk PRIMARY KEY (endpoint_id, guardrail_id), 
	CONSTRAINT fk_guardrail_configs_endpoint_id FOREIGN KEY(endpoint_id) REFERENCES endpoints (endpoint_id) ON DELETE CASCADE, 
	CONSTRAINT fk_guardrail_configs_guardrail_id FOREIGN KEY(guardrail_id) REFERENCES guardrails (guardrail_id) ON DELETE CASCADE
);
CREATE TABLE guardrails (
	guardrail_id VARCHAR(36) NOT NULL, 
	name VARCHAR(255) NOT NULL, 
	scorer_id VARCHAR(36) NOT NULL, 
	scorer_version INTEGER NOT NULL, 
	stage VARCHAR(32) NOT NULL, 
	action VARCHAR(32) NOT NULL, 
	action_endpoint_id VARCHAR(36), 
	created_by VARCHAR(255), 
	created_at BIGINT NOT NULL, 
	last_updated_by VARCHAR(255), 
	last_updated_at BIGINT NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT guardrails_pk PRIMARY KEY (guardrail_id), 
	CONSTRAINT fk_guardrails_scorer_version FOREIGN KEY(scorer_id, scorer_version) REFERENCES scorer_versions (scorer_id, scorer_version), 
	CONSTRAINT fk_guardrails_action_endpoint_id FOREIGN KEY(action_endpoint_id) REFERENCES endpoints (endpoint_id) ON DELETE SET NULL
);
CREATE TABLE input_tags (
	input_uuid VARCHAR(36) NOT NULL, 
	name VARCHAR(255) NOT NULL, 
	value VARCHAR(500) NOT NULL, 
	CONSTRAINT input_tags_pk PRIMARY KEY (input_uuid, name)
);
CREATE TABLE inputs (
	input_uuid VARCHAR(36) NOT NULL, 
	source_type VARCHAR(36) NOT NULL, 
	source_id VARCHAR(36) NOT NULL, 
	destination_type VARCHAR(36) NOT NULL, 
	destination_id VARCHAR(36) NOT NULL, step BIGINT DEFAULT '0' NOT NULL, 
	CONSTRAINT inputs_pk PRIMARY KEY (source_type, source_id, destination_type, destination_id)
);
CREATE TABLE issue_categories (
	issue_id VARCHAR(36) NOT NULL, 
	category_hash VARCHAR(64) NOT NULL, 
	category TEXT NOT NULL, 
	CONSTRAINT issue_categories_pk PRIMARY KEY (issue_id, category_hash), 
	CONSTRAINT fk_issue_categories_issue_id FOREIGN KEY(issue_id) REFERENCES issues (issue_id) ON DELETE CASCADE
);
CREATE TABLE issues (
	issue_id VARCHAR(36) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	name VARCHAR(250) NOT NULL, 
	description TEXT NOT NULL, 
	status VARCHAR(50) NOT NULL, 
	severity VARCHAR(50), 
	root_causes TEXT, 
	source_run_id VARCHAR(32), 
	categories TEXT, 
	created_timestamp BIGINT NOT NULL, 
	last_updated_timestamp BIGINT NOT NULL, 
	created_by VARCHAR(255), last_seen_timestamp BIGINT, last_updated_by VARCHAR(255), metadata TEXT, 
	CONSTRAINT issues_pk PRIMARY KEY (issue_id), 
	CONSTRAINT fk_issues_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE, 
	CONSTRAINT fk_issues_source_run_id FOREIGN KEY(source_run_id) REFERENCES runs (run_uuid) ON DELETE SET NULL
);
CREATE TABLE job_locks (
	lock_key VARCHAR(255) NOT NULL, 
	job_id VARCHAR(36) NOT NULL, 
	acquired_at BIGINT NOT NULL, 
	CONSTRAINT job_locks_pk PRIMARY KEY (lock_key), 
	CONSTRAINT fk_job_locks_job_id FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE
);
CREATE TABLE "jobs" (
	id VARCHAR(36) NOT NULL, 
	creation_time BIGINT NOT NULL, 
	job_name VARCHAR(500) NOT NULL, 
	params TEXT NOT NULL, 
	timeout FLOAT, 
	status INTEGER NOT NULL, 
	result TEXT, 
	retry_count INTEGER NOT NULL, 
	last_update_time BIGINT NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, status_details JSON, creator VARCHAR(255), executor_backend VARCHAR(255), lease_expires_at BIGINT, status_message TEXT, progress JSON, progress_updated_at BIGINT, token_hash VARCHAR(64), scoped_permissions JSON, next_attempt_at BIGINT, 
	CONSTRAINT jobs_pk PRIMARY KEY (id)
);
CREATE TABLE label_schemas (
	schema_id VARCHAR(36) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	name VARCHAR(250) NOT NULL, 
	type VARCHAR(16) NOT NULL, 
	instruction TEXT, 
	enable_comment BOOLEAN DEFAULT '0' NOT NULL, 
	input_type VARCHAR(32) NOT NULL, 
	input_config TEXT NOT NULL, 
	created_by VARCHAR(255), 
	created_time BIGINT NOT NULL, 
	last_update_time BIGINT NOT NULL, 
	is_default BOOLEAN DEFAULT 0 NOT NULL, 
	CONSTRAINT label_schemas_pk PRIMARY KEY (schema_id), 
	CONSTRAINT fk_label_schemas_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE, 
	CONSTRAINT uq_label_schemas_exp_name UNIQUE (experiment_id, name)
);
CREATE TABLE "latest_metrics" (
	"key" VARCHAR(250) NOT NULL, 
	value FLOAT NOT NULL, 
	timestamp BIGINT, 
	step BIGINT NOT NULL, 
	is_nan BOOLEAN NOT NULL, 
	run_uuid VARCHAR(32) NOT NULL, 
	CONSTRAINT latest_metric_pk PRIMARY KEY ("key", run_uuid), 
	FOREIGN KEY(run_uuid) REFERENCES runs (run_uuid), 
	CHECK (is_nan IN (0, 1))
);
INSERT INTO "latest_metrics" VALUES('value',-2.51578957470672737173e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('interval_low',-3.67926732684234680803e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('interval_high',-2.30814894698136408024e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('search_value',-2.51578957470672737173e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('baseline',-2.08714931270733128343e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('model_calls',40.0,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('failed_calls',0.0,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('proven',0.0,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('rung.baseline',-2.08714931270733128343e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('rung.frechet',-2.08714931270733128343e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('rung.greedy',-2.40318592614667,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('rung.refine',-2.62831856411835618203e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('rung.rearrange',-3.66391366208061208808e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('rung.emulate',-2.51578957470672737173e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('iteration.value',-2.48374084768411318435e+00,1798112308887,1,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('iteration.model_calls',9402.0,1798112308887,1,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('seconds',2.58970650499986732029e+00,1798112308887,0,0,'fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "latest_metrics" VALUES('value',0.175,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('interval_low',1.5193403290953061413e-01,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('interval_high',1.99996825569336927896e-01,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('search_value',0.179,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('baseline',0.093,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('model_calls',5000.0,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('failed_calls',0.0,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('proven',0.0,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('seconds',8.89237364999871715554e-01,1798112319322,0,0,'292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "latest_metrics" VALUES('value',0.175,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('interval_low',1.5193403290953061413e-01,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('interval_high',1.99996825569336927896e-01,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('search_value',0.179,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('baseline',0.093,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('model_calls',4000.0,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('failed_calls',0.0,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('proven',0.0,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('seconds',1.31916966700009652413e+00,1798112330386,0,0,'fb15fac5b96543628e51fed434e293c2');
INSERT INTO "latest_metrics" VALUES('jobs',3.0,1798112336867,0,0,'d511846954d247d094ad741acd82d299');
INSERT INTO "latest_metrics" VALUES('failed_jobs',1.0,1798112336867,0,0,'d511846954d247d094ad741acd82d299');
CREATE TABLE logged_model_metrics (
	model_id VARCHAR(36) NOT NULL, 
	metric_name VARCHAR(500) NOT NULL, 
	metric_timestamp_ms BIGINT NOT NULL, 
	metric_step BIGINT NOT NULL, 
	metric_value FLOAT, 
	experiment_id INTEGER NOT NULL, 
	run_id VARCHAR(32) NOT NULL, 
	dataset_uuid VARCHAR(36), 
	dataset_name VARCHAR(500), 
	dataset_digest VARCHAR(36), 
	CONSTRAINT logged_model_metrics_pk PRIMARY KEY (model_id, metric_name, metric_timestamp_ms, metric_step, run_id), 
	CONSTRAINT fk_logged_model_metrics_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id), 
	CONSTRAINT fk_logged_model_metrics_model_id FOREIGN KEY(model_id) REFERENCES logged_models (model_id) ON DELETE CASCADE, 
	CONSTRAINT fk_logged_model_metrics_run_id FOREIGN KEY(run_id) REFERENCES runs (run_uuid) ON DELETE CASCADE
);
CREATE TABLE logged_model_params (
	model_id VARCHAR(36) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	param_key VARCHAR(255) NOT NULL, 
	param_value TEXT NOT NULL, 
	CONSTRAINT logged_model_params_pk PRIMARY KEY (model_id, param_key), 
	CONSTRAINT fk_logged_model_params_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id), 
	CONSTRAINT fk_logged_model_params_model_id FOREIGN KEY(model_id) REFERENCES logged_models (model_id) ON DELETE CASCADE
);
CREATE TABLE logged_model_tags (
	model_id VARCHAR(36) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	tag_key VARCHAR(255) NOT NULL, 
	tag_value TEXT NOT NULL, 
	CONSTRAINT logged_model_tags_pk PRIMARY KEY (model_id, tag_key), 
	CONSTRAINT fk_logged_model_tags_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id), 
	CONSTRAINT fk_logged_model_tags_model_id FOREIGN KEY(model_id) REFERENCES logged_models (model_id) ON DELETE CASCADE
);
CREATE TABLE logged_models (
	model_id VARCHAR(36) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	name VARCHAR(500) NOT NULL, 
	artifact_location VARCHAR(1000) NOT NULL, 
	creation_timestamp_ms BIGINT NOT NULL, 
	last_updated_timestamp_ms BIGINT NOT NULL, 
	status INTEGER NOT NULL, 
	lifecycle_stage VARCHAR(32), 
	model_type VARCHAR(500), 
	source_run_id VARCHAR(32), 
	status_message VARCHAR(1000), 
	CONSTRAINT logged_models_pk PRIMARY KEY (model_id), 
	CONSTRAINT logged_models_lifecycle_stage_check CHECK (lifecycle_stage IN ('active', 'deleted')), 
	CONSTRAINT fk_logged_models_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE
);
CREATE TABLE mcp_access_endpoints (
	id VARCHAR(36) NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	server_name VARCHAR(256) NOT NULL, 
	server_version VARCHAR(128), 
	server_alias VARCHAR(256), 
	url VARCHAR(2048) NOT NULL, 
	transport_type VARCHAR(32) DEFAULT 'streamable-http' NOT NULL, 
	created_by VARCHAR(256), 
	last_updated_by VARCHAR(256), 
	created_at BIGINT NOT NULL, 
	last_updated_at BIGINT NOT NULL, 
	CONSTRAINT mcp_access_endpoints_pk PRIMARY KEY (id), 
	CONSTRAINT mcp_access_endpoints_server_fkey FOREIGN KEY(workspace, server_name) REFERENCES mcp_servers (workspace, name) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE mcp_server_aliases (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	name VARCHAR(256) NOT NULL, 
	alias VARCHAR(256) NOT NULL, 
	version VARCHAR(128) NOT NULL, 
	CONSTRAINT mcp_server_aliases_pk PRIMARY KEY (workspace, name, alias), 
	CONSTRAINT mcp_server_aliases_server_fkey FOREIGN KEY(workspace, name) REFERENCES mcp_servers (workspace, name) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE mcp_server_tags (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	name VARCHAR(256) NOT NULL, 
	"key" VARCHAR(250) NOT NULL, 
	value VARCHAR(5000), 
	CONSTRAINT mcp_server_tags_pk PRIMARY KEY (workspace, name, "key"), 
	CONSTRAINT mcp_server_tags_server_fkey FOREIGN KEY(workspace, name) REFERENCES mcp_servers (workspace, name) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE mcp_server_version_tags (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	name VARCHAR(256) NOT NULL, 
	version VARCHAR(128) NOT NULL, 
	"key" VARCHAR(250) NOT NULL, 
	value VARCHAR(5000), 
	CONSTRAINT mcp_server_version_tags_pk PRIMARY KEY (workspace, name, version, "key"), 
	CONSTRAINT mcp_server_version_tags_version_fkey FOREIGN KEY(workspace, name, version) REFERENCES mcp_server_versions (workspace, name, version) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE mcp_server_versions (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	name VARCHAR(256) NOT NULL, 
	version VARCHAR(128) NOT NULL, 
	version_major INTEGER NOT NULL, 
	version_minor INTEGER NOT NULL, 
	version_patch INTEGER NOT NULL, 
	version_prerelease_sort_key VARCHAR(512) NOT NULL, 
	server_json JSON NOT NULL, 
	status VARCHAR(20) DEFAULT 'draft' NOT NULL, 
	tools JSON, 
	source VARCHAR(512), 
	connect_options JSON, 
	created_by VARCHAR(256), 
	last_updated_by VARCHAR(256), 
	created_at BIGINT NOT NULL, 
	last_updated_at BIGINT NOT NULL, 
	CONSTRAINT mcp_server_versions_pk PRIMARY KEY (workspace, name, version), 
	CONSTRAINT mcp_server_versions_server_fkey FOREIGN KEY(workspace, name) REFERENCES mcp_servers (workspace, name) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE mcp_servers (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	name VARCHAR(256) NOT NULL, 
	display_name VARCHAR(256), 
	description TEXT, 
	icons JSON, 
	created_by VARCHAR(256), 
	last_updated_by VARCHAR(256), 
	created_at BIGINT NOT NULL, 
	last_updated_at BIGINT NOT NULL, 
	CONSTRAINT mcp_servers_pk PRIMARY KEY (workspace, name)
);
CREATE TABLE "metrics" (
	"key" VARCHAR(250) NOT NULL, 
	value FLOAT NOT NULL, 
	timestamp BIGINT NOT NULL, 
	run_uuid VARCHAR(32) NOT NULL, 
	step BIGINT DEFAULT '0' NOT NULL, 
	is_nan BOOLEAN DEFAULT '0' NOT NULL, 
	CONSTRAINT metric_pk PRIMARY KEY ("key", timestamp, step, run_uuid, value, is_nan), 
	FOREIGN KEY(run_uuid) REFERENCES runs (run_uuid), 
	CHECK (is_nan IN (0, 1))
);
INSERT INTO "metrics" VALUES('value',-2.51578957470672737173e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('interval_low',-3.67926732684234680803e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('interval_high',-2.30814894698136408024e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('search_value',-2.51578957470672737173e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('baseline',-2.08714931270733128343e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('model_calls',40.0,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('failed_calls',0.0,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('proven',0.0,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('rung.baseline',-2.08714931270733128343e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('rung.frechet',-2.08714931270733128343e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('rung.greedy',-2.40318592614667,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('rung.refine',-2.62831856411835618203e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('rung.rearrange',-3.66391366208061208808e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('rung.emulate',-2.51578957470672737173e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('iteration.value',-2.48374084768411318435e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',1,0);
INSERT INTO "metrics" VALUES('iteration.model_calls',9402.0,1798112308887,'fea5a2129d934c88b74b629a2e736b59',1,0);
INSERT INTO "metrics" VALUES('seconds',2.58970650499986732029e+00,1798112308887,'fea5a2129d934c88b74b629a2e736b59',0,0);
INSERT INTO "metrics" VALUES('value',0.175,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('interval_low',1.5193403290953061413e-01,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('interval_high',1.99996825569336927896e-01,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('search_value',0.179,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('baseline',0.093,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('model_calls',5000.0,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('failed_calls',0.0,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('proven',0.0,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('seconds',8.89237364999871715554e-01,1798112319322,'292b347f25694d9ebdd454dfae1e541c',0,0);
INSERT INTO "metrics" VALUES('value',0.175,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('interval_low',1.5193403290953061413e-01,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('interval_high',1.99996825569336927896e-01,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('search_value',0.179,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('baseline',0.093,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('model_calls',4000.0,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('failed_calls',0.0,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('proven',0.0,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('seconds',1.31916966700009652413e+00,1798112330386,'fb15fac5b96543628e51fed434e293c2',0,0);
INSERT INTO "metrics" VALUES('jobs',3.0,1798112336867,'d511846954d247d094ad741acd82d299',0,0);
INSERT INTO "metrics" VALUES('failed_jobs',1.0,1798112336867,'d511846954d247d094ad741acd82d299',0,0);
CREATE TABLE "model_definitions" (
	model_definition_id VARCHAR(36) NOT NULL, 
	name VARCHAR(255) NOT NULL, 
	secret_id VARCHAR(36), 
	provider VARCHAR(64) NOT NULL, 
	model_name VARCHAR(256) NOT NULL, 
	created_by VARCHAR(255), 
	created_at BIGINT NOT NULL, 
	last_updated_by VARCHAR(255), 
	last_updated_at BIGINT NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT model_definitions_pk PRIMARY KEY (model_definition_id), 
	CONSTRAINT fk_model_definitions_secret_id FOREIGN KEY(secret_id) REFERENCES secrets (secret_id) ON DELETE SET NULL, 
	CONSTRAINT uq_model_definitions_workspace_name UNIQUE (workspace, name)
);
CREATE TABLE "model_version_tags" (
	"key" VARCHAR(250) NOT NULL, 
	value TEXT, 
	name VARCHAR(256) NOT NULL, 
	version INTEGER NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT model_version_tag_pk PRIMARY KEY (workspace, "key", name, version), 
	CONSTRAINT fk_model_version_tags_model_versions FOREIGN KEY(workspace, name, version) REFERENCES model_versions (workspace, name, version) ON UPDATE CASCADE
);
CREATE TABLE "model_versions" (
	name VARCHAR(256) NOT NULL, 
	version INTEGER NOT NULL, 
	creation_time BIGINT, 
	last_updated_time BIGINT, 
	description VARCHAR(5000), 
	user_id VARCHAR(256), 
	current_stage VARCHAR(20), 
	source VARCHAR(500), 
	run_id VARCHAR(32), 
	status VARCHAR(20), 
	status_message VARCHAR(500), 
	run_link VARCHAR(500), 
	storage_location VARCHAR(500), 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT model_version_pk PRIMARY KEY (workspace, name, version), 
	CONSTRAINT fk_model_versions_registered_models FOREIGN KEY(workspace, name) REFERENCES registered_models (workspace, name) ON UPDATE CASCADE
);
CREATE TABLE online_scoring_configs (
	online_scoring_config_id VARCHAR(36) NOT NULL, 
	scorer_id VARCHAR(36) NOT NULL, 
	sample_rate FLOAT NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	filter_string TEXT, 
	CONSTRAINT online_scoring_config_pk PRIMARY KEY (online_scoring_config_id), 
	CONSTRAINT fk_online_scoring_configs_scorer_id FOREIGN KEY(scorer_id) REFERENCES scorers (scorer_id) ON DELETE CASCADE, 
	CONSTRAINT fk_online_scoring_configs_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id)
);
CREATE TABLE "params" (
	"key" VARCHAR(250) NOT NULL, 
	value VARCHAR(8000) NOT NULL, 
	run_uuid VARCHAR(32) NOT NULL, 
	CONSTRAINT param_pk PRIMARY KEY ("key", run_uuid), 
	FOREIGN KEY(run_uuid) REFERENCES runs (run_uuid)
);
INSERT INTO "params" VALUES('method.name','emulate','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('method.runs','checking.csv','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('method.budget','60','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('method.sampler','sobol','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('method.estimator','auto','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('seed','0','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('n','1000','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('out','runs/checking','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('workers','1','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('scheduler','None','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('experiment','worstdep','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('report','False','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.name','elsewhere','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.inputs.A','{''distribution'': ''normal'', ''mean'': 0, ''sd'': 1}','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.inputs.B','{''distribution'': ''logistic'', ''p10'': -1, ''p90'': 1}','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.inputs.C','{''distribution'': ''pert'', ''lower'': 0, ''mode'': 0.3, ''upper'': 1}','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.model.runs','runs.csv','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.risk.measure','quantile','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.risk.alpha','0.1','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.risk.worst','low','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.limit','-2','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.dependence.independent','[''C'', [''A'', ''B'']]','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case.dependence.bounds','[{''pair'': [''A'', ''B''], ''spearman'': [0, None]}]','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('case_folder','/project','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "params" VALUES('method.name','emulate','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('method.runs','checking.csv','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('method.budget','60','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('method.sampler','sobol','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('method.estimator','auto','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('seed','0','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('n','1000','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('out','runs/checking','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('workers','1','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('scheduler','None','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('experiment','worstdep','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('report','False','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.name','elsewhere','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.inputs.A','{''distribution'': ''normal'', ''mean'': 0, ''sd'': 1}','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.inputs.B','{''distribution'': ''logistic'', ''p10'': -1, ''p90'': 1}','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.inputs.C','{''distribution'': ''pert'', ''lower'': 0, ''mode'': 0.3, ''upper'': 1}','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.model.runs','runs.csv','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.risk.measure','quantile','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.risk.alpha','0.1','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.risk.worst','low','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.limit','-2','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.dependence.independent','[''C'', [''A'', ''B'']]','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case.dependence.bounds','[{''pair'': [''A'', ''B''], ''spearman'': [0, None]}]','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('case_folder','/project','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "params" VALUES('method.name','emulate','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('method.runs','checking.csv','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('method.budget','60','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('method.sampler','sobol','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('method.estimator','auto','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('seed','0','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('n','1000','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('out','runs/checking','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('workers','1','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('scheduler','None','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('experiment','worstdep','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('report','False','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.name','elsewhere','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.inputs.A','{''distribution'': ''normal'', ''mean'': 0, ''sd'': 1}','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.inputs.B','{''distribution'': ''logistic'', ''p10'': -1, ''p90'': 1}','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.inputs.C','{''distribution'': ''pert'', ''lower'': 0, ''mode'': 0.3, ''upper'': 1}','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.model.runs','runs.csv','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.risk.measure','quantile','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.risk.alpha','0.1','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.risk.worst','low','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.limit','-2','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.dependence.independent','[''C'', [''A'', ''B'']]','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case.dependence.bounds','[{''pair'': [''A'', ''B''], ''spearman'': [0, None]}]','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('case_folder','/project','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "params" VALUES('method.name','emulate','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('method.runs','checking.csv','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('method.budget','60','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('method.sampler','sobol','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('method.estimator','auto','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('seed','0','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('n','1000','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('out','runs/checking','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('workers','1','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('scheduler','None','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('experiment','worstdep','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('report','False','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.name','elsewhere','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.inputs.A','{''distribution'': ''normal'', ''mean'': 0, ''sd'': 1}','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.inputs.B','{''distribution'': ''logistic'', ''p10'': -1, ''p90'': 1}','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.inputs.C','{''distribution'': ''pert'', ''lower'': 0, ''mode'': 0.3, ''upper'': 1}','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.model.runs','runs.csv','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.risk.measure','quantile','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.risk.alpha','0.1','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.risk.worst','low','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.limit','-2','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.dependence.independent','[''C'', [''A'', ''B'']]','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case.dependence.bounds','[{''pair'': [''A'', ''B''], ''spearman'': [0, None]}]','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('case_folder','/project','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "params" VALUES('method.name','emulate','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('method.runs','checking.csv','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('method.budget','60','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('method.sampler','sobol','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('method.estimator','auto','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('seed','0','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('n','1000','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('out','runs/checking','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('workers','1','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('scheduler','None','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('experiment','worstdep','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('report','False','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.name','elsewhere','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.inputs.A','{''distribution'': ''normal'', ''mean'': 0, ''sd'': 1}','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.inputs.B','{''distribution'': ''logistic'', ''p10'': -1, ''p90'': 1}','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.inputs.C','{''distribution'': ''pert'', ''lower'': 0, ''mode'': 0.3, ''upper'': 1}','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.model.runs','runs.csv','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.risk.measure','quantile','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.risk.alpha','0.1','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.risk.worst','low','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.limit','-2','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.dependence.independent','[''C'', [''A'', ''B'']]','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case.dependence.bounds','[{''pair'': [''A'', ''B''], ''spearman'': [0, None]}]','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('case_folder','/project','79c292300904462fa0e82eefa78cb511');
INSERT INTO "params" VALUES('method.name','emulate','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('method.runs','None','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('method.budget','40','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('method.sampler','sobol','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('method.estimator','auto','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('seed','0','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('n','1000','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('out','runs/emulate','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('workers','1','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('scheduler','None','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('experiment','worstdep','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('report','False','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.name','logged','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.inputs.A','{''distribution'': ''normal'', ''mean'': 0, ''sd'': 1}','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.inputs.B','{''distribution'': ''logistic'', ''p10'': -1, ''p90'': 1}','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.inputs.C','{''distribution'': ''pert'', ''lower'': 0, ''mode'': 0.3, ''upper'': 1}','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.model.python','logged.py:margin','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.model.batch','500','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.risk.measure','quantile','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.risk.alpha','0.1','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.risk.worst','low','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.limit','-2','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case.dependence.bounds','[{''pair'': [''A'', ''B''], ''spearman'': [-0.2, 0.5]}]','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('case_folder','/project','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "params" VALUES('command','n=1000 report=false workers=1 case=groups.yaml method=scan method.points=3 method.budget=9000,4000,10 out=runs/sweep experiment=budgets hydra.launcher.n_jobs=1','d511846954d247d094ad741acd82d299');
INSERT INTO "params" VALUES('method.name','scan','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('method.pair','None','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('method.points','3','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('method.budget','9000','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('method.sampler','sobol','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('method.estimator','auto','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('seed','0','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('n','1000','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('out','runs/sweep/0','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('workers','1','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('scheduler','None','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('experiment','budgets','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('report','False','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.name','groups','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.inputs.A','{''distribution'': ''normal'', ''mean'': 0, ''sd'': 1}','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.inputs.B','{''distribution'': ''logistic'', ''p10'': -1, ''p90'': 1}','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.inputs.C','{''distribution'': ''pert'', ''lower'': 0, ''mode'': 0.3, ''upper'': 1}','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.model.formula','A + B - C','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.risk.measure','probability','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.risk.threshold','-2','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.risk.worst','low','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.limit','0.9','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case.dependence.independent','[[''A'', ''B''], ''C'']','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('case_folder','/project','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "params" VALUES('method.name','scan','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('method.pair','None','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('method.points','3','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('method.budget','4000','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('method.sampler','sobol','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('method.estimator','auto','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('seed','0','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('n','1000','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('out','runs/sweep/1','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('workers','1','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('scheduler','None','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('experiment','budgets','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('report','False','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.name','groups','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.inputs.A','{''distribution'': ''normal'', ''mean'': 0, ''sd'': 1}','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.inputs.B','{''distribution'': ''logistic'', ''p10'': -1, ''p90'': 1}','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.inputs.C','{''distribution'': ''pert'', ''lower'': 0, ''mode'': 0.3, ''upper'': 1}','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.model.formula','A + B - C','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.risk.measure','probability','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.risk.threshold','-2','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.risk.worst','low','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.limit','0.9','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case.dependence.independent','[[''A'', ''B''], ''C'']','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('case_folder','/project','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "params" VALUES('job.n','1000','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "params" VALUES('job.report','False','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "params" VALUES('job.workers','1','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "params" VALUES('job.case','groups.yaml','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "params" VALUES('job.method','scan','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "params" VALUES('job.method_points','3','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "params" VALUES('job.method_budget','10','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "params" VALUES('job.experiment','budgets','e815ae4ee1aa441cafc0e7a9a5ba07fd');
CREATE TABLE "registered_model_aliases" (
	alias VARCHAR(256) NOT NULL, 
	version INTEGER NOT NULL, 
	name VARCHAR(256) NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT registered_model_alias_pk PRIMARY KEY (workspace, name, alias), 
	CONSTRAINT fk_registered_model_aliases_registered_models FOREIGN KEY(workspace, name) REFERENCES registered_models (workspace, name) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE "registered_model_tags" (
	"key" VARCHAR(250) NOT NULL, 
	value VARCHAR(5000), 
	name VARCHAR(256) NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT registered_model_tag_pk PRIMARY KEY (workspace, "key", name), 
	CONSTRAINT fk_registered_model_tags_registered_models FOREIGN KEY(workspace, name) REFERENCES registered_models (workspace, name) ON UPDATE CASCADE
);
CREATE TABLE "registered_models" (
	name VARCHAR(256) NOT NULL, 
	creation_time BIGINT, 
	last_updated_time BIGINT, 
	description VARCHAR(5000), 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT registered_model_pk PRIMARY KEY (workspace, name)
);
CREATE TABLE review_queue_items (
	queue_id VARCHAR(36) NOT NULL, 
	item_type VARCHAR(16) NOT NULL, 
	item_id VARCHAR(50) NOT NULL, 
	status VARCHAR(16) NOT NULL, 
	completed_by VARCHAR(250), 
	completed_time_ms BIGINT, 
	creation_time_ms BIGINT NOT NULL, 
	last_update_time_ms BIGINT NOT NULL, 
	CONSTRAINT review_queue_items_pk PRIMARY KEY (queue_id, item_id), 
	CONSTRAINT fk_review_queue_items_queue_id FOREIGN KEY(queue_id) REFERENCES review_queues (queue_id) ON DELETE CASCADE
);
CREATE TABLE review_queue_label_schemas (
	queue_id VARCHAR(36) NOT NULL, 
	schema_id VARCHAR(36) NOT NULL, 
	CONSTRAINT review_queue_label_schemas_pk PRIMARY KEY (queue_id, schema_id), 
	CONSTRAINT fk_review_queue_label_schemas_queue_id FOREIGN KEY(queue_id) REFERENCES review_queues (queue_id) ON DELETE CASCADE
);
CREATE TABLE review_queue_users (
	queue_id VARCHAR(36) NOT NULL, 
	user_id VARCHAR(250) NOT NULL, 
	CONSTRAINT review_queue_users_pk PRIMARY KEY (queue_id, user_id), 
	CONSTRAINT fk_review_queue_users_queue_id FOREIGN KEY(queue_id) REFERENCES review_queues (queue_id) ON DELETE CASCADE
);
CREATE TABLE review_queues (
	queue_id VARCHAR(36) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	name VARCHAR(250) NOT NULL, 
	queue_type VARCHAR(16) NOT NULL, 
	created_by VARCHAR(255), 
	creation_time_ms BIGINT NOT NULL, 
	last_update_time_ms BIGINT NOT NULL, 
	name_key VARCHAR(250) NOT NULL, 
	CONSTRAINT review_queues_pk PRIMARY KEY (queue_id), 
	CONSTRAINT fk_review_queues_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE, 
	CONSTRAINT uq_review_queues_experiment_name_key UNIQUE (experiment_id, name_key)
);
CREATE TABLE "runs" (
	run_uuid VARCHAR(32) NOT NULL, 
	name VARCHAR(250), 
	source_type VARCHAR(20), 
	source_name VARCHAR(500), 
	entry_point_name VARCHAR(50), 
	user_id VARCHAR(256), 
	status VARCHAR(9), 
	start_time BIGINT, 
	end_time BIGINT, 
	source_version VARCHAR(50), 
	lifecycle_stage VARCHAR(20), 
	artifact_uri VARCHAR(200), 
	experiment_id INTEGER, deleted_time BIGINT, 
	CONSTRAINT run_pk PRIMARY KEY (run_uuid), 
	CONSTRAINT runs_lifecycle_stage CHECK (lifecycle_stage IN ('active', 'deleted')), 
	CONSTRAINT source_type CHECK (source_type IN ('NOTEBOOK', 'JOB', 'LOCAL', 'UNKNOWN', 'PROJECT')), 
	FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id), 
	CHECK (status IN ('SCHEDULED', 'FAILED', 'FINISHED', 'RUNNING', 'KILLED'))
);
INSERT INTO "runs" VALUES('2093d8a84bf140fe9452cb6fbb62d278','elsewhere emulate seed 0','UNKNOWN','','','unknown','SCHEDULED',1798112219587,1798112219862,'','active','file:///project/mlartifacts/2093d8a84bf140fe9452cb6fbb62d278/artifacts',1,NULL);
INSERT INTO "runs" VALUES('d841d797f2a74d30b340e363432ebb44','elsewhere emulate seed 0','UNKNOWN','','','unknown','SCHEDULED',1798112220094,1798112222518,'','active','file:///project/mlartifacts/d841d797f2a74d30b340e363432ebb44/artifacts',1,NULL);
INSERT INTO "runs" VALUES('bc57a0c074ed4d96b4c984cd5f99cab2','elsewhere emulate seed 0','UNKNOWN','','','unknown','SCHEDULED',1798112222696,1798112224496,'','active','file:///project/mlartifacts/bc57a0c074ed4d96b4c984cd5f99cab2/artifacts',1,NULL);
INSERT INTO "runs" VALUES('0b050d5d3ceb4288b814a89cefa3ffa7','elsewhere emulate seed 0','UNKNOWN','','','unknown','SCHEDULED',1798112224695,1798112226274,'','active','file:///project/mlartifacts/0b050d5d3ceb4288b814a89cefa3ffa7/artifacts',1,NULL);
INSERT INTO "runs" VALUES('79c292300904462fa0e82eefa78cb511','elsewhere emulate seed 0','UNKNOWN','','','unknown','SCHEDULED',1798112226357,1798112228922,'','active','file:///project/mlartifacts/79c292300904462fa0e82eefa78cb511/artifacts',1,NULL);
INSERT INTO "runs" VALUES('fea5a2129d934c88b74b629a2e736b59','logged emulate seed 0','UNKNOWN','','','unknown','FINISHED',1798112306148,1798112308910,'','active','file:///project/mlartifacts/fea5a2129d934c88b74b629a2e736b59/artifacts',1,NULL);
INSERT INTO "runs" VALUES('d511846954d247d094ad741acd82d299','sweep over method.budget','UNKNOWN','','','unknown','FINISHED',1798112309736,1798112336904,'','active','file:///project/mlartifacts/d511846954d247d094ad741acd82d299/artifacts',2,NULL);
INSERT INTO "runs" VALUES('292b347f25694d9ebdd454dfae1e541c','groups scan seed 0','UNKNOWN','','','unknown','FINISHED',1798112318275,1798112319366,'','active','file:///project/mlartifacts/292b347f25694d9ebdd454dfae1e541c/artifacts',2,NULL);
INSERT INTO "runs" VALUES('fb15fac5b96543628e51fed434e293c2','groups scan seed 0','UNKNOWN','','','unknown','FINISHED',1798112328867,1798112330426,'','active','file:///project/mlartifacts/fb15fac5b96543628e51fed434e293c2/artifacts',2,NULL);
INSERT INTO "runs" VALUES('e815ae4ee1aa441cafc0e7a9a5ba07fd','job 2','UNKNOWN','','','unknown','FAILED',1798112336554,1798112336606,'','active','file:///project/mlartifacts/e815ae4ee1aa441cafc0e7a9a5ba07fd/artifacts',2,NULL);
CREATE TABLE scheduler_leases (
	lease_key VARCHAR(255) NOT NULL, 
	acquired_at BIGINT NOT NULL, 
	ttl_seconds INTEGER NOT NULL, 
	CONSTRAINT scheduler_leases_pk PRIMARY KEY (lease_key)
);
CREATE TABLE scorer_versions (
	scorer_id VARCHAR(36) NOT NULL, 
	scorer_version INTEGER NOT NULL, 
	serialized_scorer TEXT NOT NULL, 
	creation_time BIGINT, 
	CONSTRAINT scorer_version_pk PRIMARY KEY (scorer_id, scorer_version), 
	CONSTRAINT fk_scorer_versions_scorer_id FOREIGN KEY(scorer_id) REFERENCES scorers (scorer_id) ON DELETE CASCADE
);
CREATE TABLE scorers (
	experiment_id INTEGER NOT NULL, 
	scorer_name VARCHAR(256) NOT NULL, 
	scorer_id VARCHAR(36) NOT NULL, 
	CONSTRAINT scorer_pk PRIMARY KEY (scorer_id), 
	CONSTRAINT fk_scorers_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE
);
CREATE TABLE "secrets" (
	secret_id VARCHAR(36) NOT NULL, 
	secret_name VARCHAR(255) NOT NULL, 
	encrypted_value BLOB NOT NULL, 
	wrapped_dek BLOB NOT NULL, 
	kek_version INTEGER NOT NULL, 
	masked_value VARCHAR(500) NOT NULL, 
	provider VARCHAR(64), 
	auth_config TEXT, 
	description TEXT, 
	created_by VARCHAR(255), 
	created_at BIGINT NOT NULL, 
	last_updated_by VARCHAR(255), 
	last_updated_at BIGINT NOT NULL, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT secrets_pk PRIMARY KEY (secret_id), 
	CONSTRAINT uq_secrets_workspace_secret_name UNIQUE (workspace, secret_name)
);
CREATE TABLE skill_aliases (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	organization VARCHAR(64) DEFAULT '' NOT NULL, 
	name VARCHAR(128) NOT NULL, 
	alias VARCHAR(256) NOT NULL, 
	version INTEGER NOT NULL, 
	CONSTRAINT skill_aliases_pk PRIMARY KEY (workspace, organization, name, alias), 
	CONSTRAINT skill_aliases_skill_fkey FOREIGN KEY(workspace, organization, name) REFERENCES skills (workspace, organization, name) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE skill_tags (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	organization VARCHAR(64) DEFAULT '' NOT NULL, 
	name VARCHAR(128) NOT NULL, 
	"key" VARCHAR(250) NOT NULL, 
	value TEXT, 
	CONSTRAINT skill_tags_pk PRIMARY KEY (workspace, organization, name, "key"), 
	CONSTRAINT skill_tags_skill_fkey FOREIGN KEY(workspace, organization, name) REFERENCES skills (workspace, organization, name) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE skill_version_tags (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	organization VARCHAR(64) DEFAULT '' NOT NULL, 
	name VARCHAR(128) NOT NULL, 
	version INTEGER NOT NULL, 
	"key" VARCHAR(250) NOT NULL, 
	value TEXT, 
	CONSTRAINT skill_version_tags_pk PRIMARY KEY (workspace, organization, name, version, "key"), 
	CONSTRAINT skill_version_tags_version_fkey FOREIGN KEY(workspace, organization, name, version) REFERENCES skill_versions (workspace, organization, name, version) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE skill_versions (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	organization VARCHAR(64) DEFAULT '' NOT NULL, 
	name VARCHAR(128) NOT NULL, 
	version INTEGER NOT NULL, 
	source_type VARCHAR(20), 
	source VARCHAR(2048), 
	ref VARCHAR(2048), 
	subpath VARCHAR(2048), 
	digest VARCHAR(64), 
	status VARCHAR(20) DEFAULT 'active' NOT NULL, 
	created_by VARCHAR(256), 
	last_updated_by VARCHAR(256), 
	created_at BIGINT NOT NULL, 
	last_updated_at BIGINT NOT NULL, 
	CONSTRAINT skill_versions_pk PRIMARY KEY (workspace, organization, name, version), 
	CONSTRAINT skill_versions_skill_fkey FOREIGN KEY(workspace, organization, name) REFERENCES skills (workspace, organization, name) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE skills (
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	organization VARCHAR(64) DEFAULT '' NOT NULL, 
	name VARCHAR(128) NOT NULL, 
	description TEXT, 
	icons JSON, 
	search_text TEXT, 
	created_by VARCHAR(256), 
	last_updated_by VARCHAR(256), 
	created_at BIGINT NOT NULL, 
	last_updated_at BIGINT NOT NULL, 
	CONSTRAINT skills_pk PRIMARY KEY (workspace, organization, name)
);
CREATE TABLE span_metrics (
	trace_id VARCHAR(50) NOT NULL, 
	span_id VARCHAR(50) NOT NULL, 
	"key" VARCHAR(250) NOT NULL, 
	value FLOAT, 
	CONSTRAINT span_metrics_pk PRIMARY KEY (trace_id, span_id, "key"), 
	CONSTRAINT fk_span_metrics_span FOREIGN KEY(trace_id, span_id) REFERENCES spans (trace_id, span_id) ON DELETE CASCADE
);
CREATE TABLE "spans" (
	trace_id VARCHAR(50) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	span_id VARCHAR(50) NOT NULL, 
	parent_span_id VARCHAR(50), 
	name TEXT, 
	type VARCHAR(500), 
	status VARCHAR(50) NOT NULL, 
	start_time_unix_nano BIGINT NOT NULL, 
	end_time_unix_nano BIGINT, 
	duration_ns BIGINT GENERATED ALWAYS AS (end_time_unix_nano - start_time_unix_nano) STORED, 
	content TEXT NOT NULL, 
	input_cost FLOAT, 
	output_cost FLOAT, 
	total_cost FLOAT, 
	model_name VARCHAR(500), 
	model_provider VARCHAR(500), 
	CONSTRAINT spans_pk PRIMARY KEY (trace_id, span_id), 
	CONSTRAINT fk_spans_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id), 
	CONSTRAINT fk_spans_trace_id FOREIGN KEY(trace_id) REFERENCES trace_info (request_id) ON DELETE CASCADE
);
CREATE TABLE sql_assessment_daily_rollups (
	id INTEGER NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	rollup_day DATE NOT NULL, 
	metric_name VARCHAR(250) NOT NULL, 
	grouping_set VARCHAR(50) NOT NULL, 
	sample_count BIGINT NOT NULL, 
	sum_value FLOAT, 
	min_value FLOAT, 
	max_value FLOAT, 
	CONSTRAINT sql_assessment_daily_rollups_pk PRIMARY KEY (id)
);
CREATE TABLE sql_span_cost_daily_rollups (
	id INTEGER NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	rollup_day DATE NOT NULL, 
	metric_name VARCHAR(250) NOT NULL, 
	grouping_set VARCHAR(50) NOT NULL, 
	model_name VARCHAR(500), 
	model_provider VARCHAR(500), 
	sample_count BIGINT NOT NULL, 
	sum_value FLOAT, 
	min_value FLOAT, 
	max_value FLOAT, 
	CONSTRAINT sql_span_cost_daily_rollups_pk PRIMARY KEY (id)
);
CREATE TABLE sql_trace_metric_daily_rollups (
	id INTEGER NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	rollup_day DATE NOT NULL, 
	metric_name VARCHAR(250) NOT NULL, 
	grouping_set VARCHAR(50) NOT NULL, 
	trace_status VARCHAR(50), 
	sample_count BIGINT NOT NULL, 
	sum_value FLOAT, 
	min_value FLOAT, 
	max_value FLOAT, 
	p50_value FLOAT, 
	p90_value FLOAT, 
	p99_value FLOAT, 
	CONSTRAINT sql_trace_metric_daily_rollups_pk PRIMARY KEY (id)
);
CREATE TABLE sql_trace_rollup_rebuild_queue (
	experiment_id INTEGER NOT NULL, 
	rollup_day DATE NOT NULL, 
	rollup_family VARCHAR(50) NOT NULL, 
	CONSTRAINT sql_trace_rollup_rebuild_queue_pk PRIMARY KEY (experiment_id, rollup_day, rollup_family)
);
CREATE TABLE "tags" (
	"key" VARCHAR(250) NOT NULL, 
	value VARCHAR(8000), 
	run_uuid VARCHAR(32) NOT NULL, 
	CONSTRAINT tag_pk PRIMARY KEY ("key", run_uuid), 
	FOREIGN KEY(run_uuid) REFERENCES runs (run_uuid)
);
INSERT INTO "tags" VALUES('worstdep.host','workstation','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.process','9383 1798112183','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.kind','run','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.case','elsewhere','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.method','emulate','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.question','5e24e72a6af6391bca72ba050db2c85f08bf4e896c54023560bc9c295197b987','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.key','fef09bf4baf3f2fcd04a0f828ddbafa619011cb610dd273c74c80e0cfc952aa2','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/checking','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('mlflow.runName','elsewhere emulate seed 0','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.error','9 row(s) of checking.csv wait for an output. Run the model on them and fill in the empty cells, with "failed" for a run that gave no number. Then repeat the command to go on.','2093d8a84bf140fe9452cb6fbb62d278');
INSERT INTO "tags" VALUES('worstdep.host','workstation','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.process','9383 1798112183','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.kind','run','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.case','elsewhere','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.method','emulate','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.question','5e24e72a6af6391bca72ba050db2c85f08bf4e896c54023560bc9c295197b987','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.key','fef09bf4baf3f2fcd04a0f828ddbafa619011cb610dd273c74c80e0cfc952aa2','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/checking','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('mlflow.runName','elsewhere emulate seed 0','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.error','9 row(s) of checking.csv wait for an output. Run the model on them and fill in the empty cells, with "failed" for a run that gave no number. Then repeat the command to go on.','d841d797f2a74d30b340e363432ebb44');
INSERT INTO "tags" VALUES('worstdep.host','workstation','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.process','9383 1798112183','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.kind','run','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.case','elsewhere','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.method','emulate','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.question','5e24e72a6af6391bca72ba050db2c85f08bf4e896c54023560bc9c295197b987','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.key','fef09bf4baf3f2fcd04a0f828ddbafa619011cb610dd273c74c80e0cfc952aa2','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/checking','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('mlflow.runName','elsewhere emulate seed 0','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.error','9 row(s) of checking.csv wait for an output. Run the model on them and fill in the empty cells, with "failed" for a run that gave no number. Then repeat the command to go on.','bc57a0c074ed4d96b4c984cd5f99cab2');
INSERT INTO "tags" VALUES('worstdep.host','workstation','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.process','9383 1798112183','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.kind','run','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.case','elsewhere','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.method','emulate','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.question','5e24e72a6af6391bca72ba050db2c85f08bf4e896c54023560bc9c295197b987','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.key','fef09bf4baf3f2fcd04a0f828ddbafa619011cb610dd273c74c80e0cfc952aa2','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/checking','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('mlflow.runName','elsewhere emulate seed 0','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.error','10 row(s) of checking.csv wait for an output. Run the model on them and fill in the empty cells, with "failed" for a run that gave no number. Then repeat the command to go on.','0b050d5d3ceb4288b814a89cefa3ffa7');
INSERT INTO "tags" VALUES('worstdep.host','workstation','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.process','9383 1798112183','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.kind','run','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.case','elsewhere','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.method','emulate','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.question','5e24e72a6af6391bca72ba050db2c85f08bf4e896c54023560bc9c295197b987','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.key','fef09bf4baf3f2fcd04a0f828ddbafa619011cb610dd273c74c80e0cfc952aa2','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/checking','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('mlflow.runName','elsewhere emulate seed 0','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.error','23 row(s) of checking.csv wait for an output. Run the model on them and fill in the empty cells, with "failed" for a run that gave no number. Then repeat the command to go on.','79c292300904462fa0e82eefa78cb511');
INSERT INTO "tags" VALUES('worstdep.host','workstation','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.process','9383 1798112183','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.kind','run','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.case','logged','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.method','emulate','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.question','450746b6de5518a8bff1f72a19847acad6fda3661b092ea4578b3bd2b6560837','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.key','7301be671b3bbdd1b7fa43faa74029b86fef5d785dd5ddc836f6844fa3e2995b','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/emulate','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('mlflow.runName','logged emulate seed 0','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.verdict','beyond','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.proven','false','fea5a2129d934c88b74b629a2e736b59');
INSERT INTO "tags" VALUES('worstdep.host','workstation','d511846954d247d094ad741acd82d299');
INSERT INTO "tags" VALUES('worstdep.process','9383 1798112183','d511846954d247d094ad741acd82d299');
INSERT INTO "tags" VALUES('worstdep.kind','sweep','d511846954d247d094ad741acd82d299');
INSERT INTO "tags" VALUES('mlflow.runName','sweep over method.budget','d511846954d247d094ad741acd82d299');
INSERT INTO "tags" VALUES('worstdep.host','workstation','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.process','9655 1798112309','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.kind','run','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.case','groups','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.method','scan','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.question','d81e3db55bb180c60b3151fd95199f5795f5727481c5c17bb0901a57b75a5eb1','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.key','8bab4e05fe8b353b433fe755041c22ffbd3b8b2d84ce4aa6d83b4d12ebfa0c79','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/sweep/0','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('mlflow.parentRunId','d511846954d247d094ad741acd82d299','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('mlflow.runName','groups scan seed 0','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.verdict','within','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.proven','false','292b347f25694d9ebdd454dfae1e541c');
INSERT INTO "tags" VALUES('worstdep.host','workstation','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.process','9685 1798112321','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.kind','run','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.case','groups','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.method','scan','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.question','5631e177a9f307f265d5fff006a91da5996c3f92a5f5364411b71cd6bcda32f9','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.key','ff965b7b75846baf2820d2382158e4b89a7ef63f7f0ed6876eb0504c09fc290f','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/sweep/1','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('mlflow.parentRunId','d511846954d247d094ad741acd82d299','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('mlflow.runName','groups scan seed 0','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.verdict','within','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.proven','false','fb15fac5b96543628e51fed434e293c2');
INSERT INTO "tags" VALUES('worstdep.host','workstation','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "tags" VALUES('worstdep.process','9383 1798112183','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "tags" VALUES('worstdep.kind','run','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "tags" VALUES('worstdep.case','groups.yaml','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "tags" VALUES('worstdep.method','scan','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "tags" VALUES('worstdep.out','/project/runs/sweep/2','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "tags" VALUES('worstdep.error','A budget of 10 model calls is too small to start. At n = 1,000 the least that would do is 4000. Raise the budget, or lower n. For a costly model, method=emulate gets by on a few hundred calls.','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "tags" VALUES('mlflow.parentRunId','d511846954d247d094ad741acd82d299','e815ae4ee1aa441cafc0e7a9a5ba07fd');
INSERT INTO "tags" VALUES('mlflow.runName','job 2','e815ae4ee1aa441cafc0e7a9a5ba07fd');
CREATE TABLE "trace_info" (
	request_id VARCHAR(50) NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	timestamp_ms BIGINT NOT NULL, 
	execution_time_ms BIGINT, 
	status VARCHAR(50) NOT NULL, 
	client_request_id VARCHAR(50), 
	request_preview VARCHAR(1000), 
	response_preview VARCHAR(1000), 
	db_payload_generation INTEGER DEFAULT '0' NOT NULL, trace_name VARCHAR(4096), session_id VARCHAR(250), input_tokens BIGINT, output_tokens BIGINT, total_tokens BIGINT, cache_read_input_tokens BIGINT, cache_creation_input_tokens BIGINT, cache_creation_input_tokens_above_1hr BIGINT, input_cost FLOAT, output_cost FLOAT, total_cost FLOAT, 
	CONSTRAINT trace_info_pk PRIMARY KEY (request_id), 
	CONSTRAINT fk_trace_info_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE
);
CREATE TABLE trace_metrics (
	request_id VARCHAR(50) NOT NULL, 
	"key" VARCHAR(250) NOT NULL, 
	value FLOAT, 
	CONSTRAINT trace_metrics_pk PRIMARY KEY (request_id, "key"), 
	CONSTRAINT fk_trace_metrics_request_id FOREIGN KEY(request_id) REFERENCES trace_info (request_id) ON DELETE CASCADE
);
CREATE TABLE "trace_request_metadata" (
	"key" VARCHAR(250) NOT NULL, 
	value VARCHAR(8000), 
	request_id VARCHAR(50) NOT NULL, 
	CONSTRAINT trace_request_metadata_pk PRIMARY KEY ("key", request_id), 
	CONSTRAINT fk_trace_request_metadata_request_id FOREIGN KEY(request_id) REFERENCES trace_info (request_id) ON DELETE CASCADE
);
CREATE TABLE "trace_tags" (
	"key" VARCHAR(250) NOT NULL, 
	value VARCHAR(8000), 
	request_id VARCHAR(50) NOT NULL, 
	CONSTRAINT trace_tag_pk PRIMARY KEY ("key", request_id), 
	CONSTRAINT fk_trace_tags_request_id FOREIGN KEY(request_id) REFERENCES trace_info (request_id) ON DELETE CASCADE
);
CREATE TABLE webhook_events (
	webhook_id VARCHAR(256) NOT NULL, 
	entity VARCHAR(50) NOT NULL, 
	action VARCHAR(50) NOT NULL, 
	CONSTRAINT webhook_event_pk PRIMARY KEY (webhook_id, entity, action), 
	FOREIGN KEY(webhook_id) REFERENCES webhooks (webhook_id) ON DELETE cascade
);
CREATE TABLE "webhooks" (
	webhook_id VARCHAR(256) NOT NULL, 
	name VARCHAR(256) NOT NULL, 
	description VARCHAR(1000), 
	url VARCHAR(500) NOT NULL, 
	status VARCHAR(20) DEFAULT 'ACTIVE' NOT NULL, 
	secret VARCHAR(1000), 
	creation_timestamp BIGINT, 
	last_updated_timestamp BIGINT, 
	deleted_timestamp BIGINT, 
	workspace VARCHAR(63) DEFAULT 'default' NOT NULL, 
	CONSTRAINT webhook_pk PRIMARY KEY (webhook_id)
);
CREATE TABLE workspaces (
	name VARCHAR(63) NOT NULL, 
	description TEXT, 
	default_artifact_root TEXT, trace_archival_location TEXT, trace_archival_retention VARCHAR(32), 
	CONSTRAINT workspaces_pk PRIMARY KEY (name)
);
INSERT INTO "workspaces" VALUES('default','Default workspace for legacy resources',NULL,NULL,NULL);
CREATE INDEX index_metrics_run_uuid ON metrics (run_uuid);
CREATE INDEX index_latest_metrics_run_uuid ON latest_metrics (run_uuid);
CREATE INDEX index_inputs_input_uuid ON inputs (input_uuid);
CREATE INDEX index_inputs_destination_type_destination_id_source_type ON inputs (destination_type, destination_id, source_type);
CREATE INDEX index_params_run_uuid ON params (run_uuid);
CREATE INDEX index_trace_tags_request_id ON trace_tags (request_id);
CREATE INDEX index_trace_request_metadata_request_id ON trace_request_metadata (request_id);
CREATE INDEX index_tags_run_uuid ON tags (run_uuid);
CREATE INDEX index_datasets_dataset_uuid ON datasets (dataset_uuid);
CREATE INDEX index_datasets_experiment_id_dataset_source_type ON datasets (experiment_id, dataset_source_type);
CREATE INDEX index_logged_model_metrics_model_id ON logged_model_metrics (model_id);
CREATE INDEX index_entity_associations_association_id ON entity_associations (association_id);
CREATE INDEX index_entity_associations_reverse_lookup ON entity_associations (destination_type, destination_id, source_type, source_id);
CREATE INDEX idx_webhook_events_entity ON webhook_events (entity);
CREATE INDEX idx_webhook_events_action ON webhook_events (action);
CREATE INDEX idx_webhook_events_entity_action ON webhook_events (entity, action);
CREATE UNIQUE INDEX index_scorers_experiment_id_scorer_name ON scorers (experiment_id, scorer_name);
CREATE INDEX index_scorer_versions_scorer_id ON scorer_versions (scorer_id);
CREATE INDEX index_evaluation_dataset_tags_dataset_id ON evaluation_dataset_tags (dataset_id);
CREATE INDEX index_evaluation_dataset_records_dataset_id ON evaluation_dataset_records (dataset_id);
CREATE INDEX index_endpoint_model_mappings_endpoint_id ON endpoint_model_mappings (endpoint_id);
CREATE INDEX index_endpoint_model_mappings_model_definition_id ON endpoint_model_mappings (model_definition_id);
CREATE INDEX index_endpoint_tags_endpoint_id ON endpoint_tags (endpoint_id);
CREATE INDEX index_trace_metrics_request_id ON trace_metrics (request_id);
CREATE UNIQUE INDEX unique_endpoint_model_linkage_mapping ON endpoint_model_mappings (endpoint_id, model_definition_id, linkage_type);
CREATE INDEX index_span_metrics_trace_id_span_id ON span_metrics (trace_id, span_id);
CREATE INDEX index_evaluation_datasets_name ON evaluation_datasets (name);
CREATE INDEX index_evaluation_datasets_created_time ON evaluation_datasets (created_time);
CREATE INDEX idx_webhooks_status ON webhooks (status);
CREATE INDEX idx_webhooks_name ON webhooks (name);
CREATE TRIGGER prevent_secrets_aad_mutation
BEFORE UPDATE ON secrets
FOR EACH ROW
WHEN OLD.secret_id != NEW.secret_id OR OLD.secret_name != NEW.secret_name
BEGIN
    SELECT RAISE(ABORT, 'secret_id and secret_name are immutable (used as AAD in encryption)');
END;
CREATE INDEX index_model_definitions_provider ON model_definitions (provider);
CREATE INDEX index_model_definitions_secret_id ON model_definitions (secret_id);
CREATE INDEX index_jobs_name_status_creation_time ON jobs (job_name, workspace, status, creation_time);
CREATE INDEX idx_experiments_workspace ON experiments (workspace);
CREATE INDEX idx_registered_models_workspace ON registered_models (workspace);
CREATE INDEX idx_experiments_workspace_creation_time ON experiments (workspace, creation_time);
CREATE INDEX idx_evaluation_datasets_workspace ON evaluation_datasets (workspace);
CREATE INDEX idx_webhooks_workspace ON webhooks (workspace);
CREATE INDEX idx_secrets_workspace ON secrets (workspace);
CREATE INDEX idx_endpoints_workspace ON endpoints (workspace);
CREATE INDEX idx_model_definitions_workspace ON model_definitions (workspace);
CREATE INDEX idx_budget_policies_workspace ON budget_policies (workspace);
CREATE INDEX index_issues_experiment_id ON issues (experiment_id);
CREATE INDEX index_issues_source_run_id ON issues (source_run_id);
CREATE INDEX index_issues_status ON issues (status);
CREATE INDEX index_metrics_run_uuid_key_step ON metrics (run_uuid, "key", step);
CREATE INDEX idx_guardrails_workspace ON guardrails (workspace);
CREATE INDEX idx_guardrails_scorer ON guardrails (scorer_id, scorer_version);
CREATE INDEX idx_guardrail_configs_endpoint_id ON guardrail_configs (endpoint_id);
CREATE INDEX idx_guardrail_configs_guardrail_id ON guardrail_configs (guardrail_id);
CREATE INDEX idx_model_version_tags_workspace_name_version ON model_version_tags (workspace, name, version);
CREATE INDEX idx_registered_model_tags_workspace_name ON registered_model_tags (workspace, name);
CREATE INDEX index_label_schemas_experiment_id ON label_schemas (experiment_id);
CREATE INDEX index_review_queues_experiment_id ON review_queues (experiment_id);
CREATE INDEX index_review_queue_users_user_id ON review_queue_users (user_id);
CREATE INDEX index_review_queue_items_queue_id_status ON review_queue_items (queue_id, status);
CREATE INDEX index_review_queue_items_item_id ON review_queue_items (item_id);
CREATE INDEX index_review_queue_label_schemas_schema_id ON review_queue_label_schemas (schema_id);
CREATE INDEX idx_mcp_server_versions_latest ON mcp_server_versions (workspace, name, status, version_major DESC, version_minor DESC, version_patch DESC);
CREATE INDEX ix_mcp_access_endpoints_server_name ON mcp_access_endpoints (workspace, server_name);
CREATE INDEX ix_mcp_access_endpoints_version ON mcp_access_endpoints (workspace, server_name, server_version);
CREATE INDEX ix_mcp_access_endpoints_alias ON mcp_access_endpoints (workspace, server_name, server_alias);
CREATE INDEX idx_budget_policies_target_value ON budget_policies (target_value);
CREATE INDEX index_trace_info_experiment_id_timestamp_ms ON trace_info (experiment_id, timestamp_ms);
CREATE INDEX index_trace_info_timestamp_ms_request_id ON trace_info (timestamp_ms, request_id);
CREATE INDEX index_assessments_trace_id_created_timestamp ON assessments (trace_id, created_timestamp);
CREATE INDEX index_assessments_assessment_type ON assessments (assessment_type);
CREATE INDEX index_assessments_last_updated_timestamp ON assessments (last_updated_timestamp);
CREATE INDEX index_assessments_run_id_created_timestamp ON assessments (run_id, created_timestamp);
CREATE INDEX index_spans_experiment_id_duration ON spans (experiment_id, duration_ns);
CREATE INDEX index_spans_experiment_id_status_type ON spans (experiment_id, status, type);
CREATE INDEX index_spans_experiment_id_start_time ON spans (experiment_id, start_time_unix_nano);
CREATE INDEX index_spans_experiment_id_type_status ON spans (experiment_id, type, status);
CREATE INDEX index_trace_info_experiment_id_session_id ON trace_info (experiment_id, session_id);
CREATE INDEX idx_trace_rollups_lookup ON sql_trace_metric_daily_rollups (experiment_id, rollup_day, metric_name, grouping_set, trace_status);
CREATE INDEX idx_span_cost_rollups_lookup ON sql_span_cost_daily_rollups (experiment_id, rollup_day, metric_name, grouping_set, model_name, model_provider);
CREATE INDEX idx_assessment_rollups_lookup ON sql_assessment_daily_rollups (experiment_id, rollup_day, metric_name, grouping_set);
CREATE INDEX idx_spans_cost_trace_time_cover ON spans (trace_id, start_time_unix_nano);
CREATE INDEX idx_spans_cost_exp_time_cover ON spans (experiment_id, start_time_unix_nano);
CREATE INDEX idx_assessments_exp_trace_ts ON assessments (experiment_id, trace_timestamp_ms);
CREATE INDEX idx_assessments_exp_trace_ts_name ON assessments (experiment_id, trace_timestamp_ms, name);
CREATE INDEX idx_assessments_exp_name_valid ON assessments (experiment_id, name, valid);
CREATE INDEX index_job_locks_job_id ON job_locks (job_id);
CREATE INDEX index_jobs_status_lease_expires_at ON jobs (status, lease_expires_at);
CREATE INDEX ix_skill_versions_latest_lookup ON skill_versions (workspace, organization, name, status, version);
CREATE INDEX ix_skill_versions_digest ON skill_versions (workspace, organization, name, digest);
CREATE INDEX index_issues_experiment_last_seen ON issues (experiment_id, last_seen_timestamp);
CREATE INDEX index_issues_experiment_updated ON issues (experiment_id, last_updated_timestamp);
CREATE INDEX index_issue_categories_hash ON issue_categories (category_hash);
COMMIT;
